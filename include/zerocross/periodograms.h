// Short power spectra of a stream, several at a time in the SIMD lanes.
#pragma once

#include <complex>
#include <cstddef>

namespace zerocross {

/// power[w][k] = |sum_n window[n] in[w stride + n] exp(-2 pi j k n / size)|^2, for w under `count`.
/// `size` is a power of two, and at least 16.
void periodograms(const std::complex<float>* in, std::ptrdiff_t stride, std::ptrdiff_t count,
                  const float* window, std::ptrdiff_t size, float* power);

} // namespace zerocross
