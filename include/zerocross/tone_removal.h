// Takes DC and strong tones out of the samples in which a preamble is searched.
#pragma once

#include <complex>
#include <cstddef>

namespace zerocross {

/// The mean of some 64 of the samples, or 0 if it is within three standard errors of that.
std::complex<float> rough_dc(const std::complex<float>* samples, std::ptrdiff_t size);

/// Linear prediction of this order can null three tones, such as DC, leakage and a spur.
constexpr int predictor_order = 3;

/// The error of a least-squares linear predictor whose taps are `spacing` samples apart:
///
///     e[n] = y[n] - sum_{k = 1..3} a_k y[n - k spacing].
///
/// Tones are predictable and the signal is not, and the filter keeps a preamble periodic. Unless
/// tones hold about half of the power, every a_k is 0. `y` holds 3 spacing + count samples, and
/// `error` receives the last `count`, on a scale where the largest part of y is 1.
void remove_tones(const std::complex<float>* y, std::ptrdiff_t spacing, std::ptrdiff_t count,
                  std::complex<float>* error);

} // namespace zerocross
