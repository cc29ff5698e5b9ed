// Brings samples of any level to a range in which their squares are safe.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <limits>

namespace zerocross {

/// Copies `count` samples, scaled so that their largest part is 1. No square then overflows, and
/// only those that are negligible beside the peak underflow.
inline void scale_to_peak(const std::complex<float>* samples, std::ptrdiff_t count,
                          std::complex<float>* scaled) {
    const auto* in = reinterpret_cast<const float*>(samples);
    float peak = std::numeric_limits<float>::min(); // the reciprocal of a denormal would overflow
#pragma omp simd reduction(max : peak)
    for (std::ptrdiff_t i = 0; i < 2 * count; ++i) {
        peak = std::max(peak, std::abs(in[i]));
    }
    std::transform(in, in + 2 * count, reinterpret_cast<float*>(scaled),
                   [gain = 1 / peak](float part) { return part * gain; });
}

} // namespace zerocross
