// The detection metric for a preamble made of one word, sent four times with the last negated.
#pragma once

#include <complex>
#include <cstddef>

namespace zerocross {

/// Delayed autocorrelation, as in Schmidl and Cox's detector. For a word of W samples (a power of
/// two), and a preamble that starts at sample n:
///
///     P_r[n] = sum_{k < W} y[n + (r + 1) W + k] conj(y[n + r W + k]),    r = 0, 1, 2,
///     score[n] = |P_0 + P_1 - 2 P_2| / (4 E[n]),
///
/// where E[n] is the energy of the strongest of the four words. `y` holds count + 4 W samples, and
/// `scores` receives `count`.
///
/// A clean preamble scores 1, whatever its gain, carrier frequency offset and echoes, since those
/// leave the repeats alike. A steady tone has three equal P_r, which the weights cancel.
void score_preamble(std::ptrdiff_t word, const std::complex<float>* y, std::ptrdiff_t count,
                    float* scores);

} // namespace zerocross
