// The measure by which a receiver finds a preamble of one repeated word.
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

/// For each of `count` starts, correlates with the word and compares the phases of its repeats.
/// A score's size is 1 for a clean preamble at any gain, and its angle is the turn from one word to
/// the next. `y` holds count + preamble.samples() samples.
void score_preamble(const Preamble& preamble, const std::complex<float>* y, std::ptrdiff_t count,
                    std::complex<float>* scores);

} // namespace zerocross
