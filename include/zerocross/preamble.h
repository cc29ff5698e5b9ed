// The detection metric for a preamble made of one repeated word.
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace zerocross {

/// The preamble is `word`, once for each sign of `cover`, at two samples per symbol.
struct Preamble {
    std::vector<float> word;
    std::vector<float> cover;

    std::ptrdiff_t samples() const {
        return static_cast<std::ptrdiff_t>(2 * word.size() * cover.size());
    }
};

/// Matched filtering of each word, then differential combining of the repeats. For a word of W
/// symbols, R signs in the cover, and a preamble that starts at sample n:
///
///     C[n] = sum_k word[k] y[n + 2 k],
///     score[n] = sum_r cover[r] cover[r + 1] C[n + 2 W (r + 1)] conj(C[n + 2 W r])
///                / ((R - 1) W^2 var[n]),    r = 0 ... R - 2,
///
/// where var[n] is the variance of y over the preamble's length, which must be a power of two.
/// `y` holds count + preamble.samples() samples, and `scores` receives `count`.
///
/// A clean preamble has |score| near 1 at any gain. The sums are coherent over one word only, so
/// they tolerate a carrier frequency offset; arg(score) / W estimates it, in radians per symbol.
void score_preamble(const Preamble& preamble, const std::complex<float>* y, std::ptrdiff_t count,
                    std::complex<float>* scores);

} // namespace zerocross
