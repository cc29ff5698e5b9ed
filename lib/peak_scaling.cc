#include "zerocross/peak_scaling.h"

#include "kernels.h"

#include <algorithm>
#include <limits>

namespace zerocross {

float largest_part(const std::complex<float>* samples, Index count) {
    return kernels().largest_magnitude(reinterpret_cast<const float*>(samples), 2 * count);
}

void scale_to_peak(const std::complex<float>* samples, Index count, std::complex<float>* scaled) {
    // The reciprocal of a denormal would overflow.
    const float peak = std::max(largest_part(samples, count), std::numeric_limits<float>::min());
    const auto* in = reinterpret_cast<const float*>(samples);
    std::transform(in, in + 2 * count, reinterpret_cast<float*>(scaled),
                   [gain = 1 / peak](float part) { return part * gain; });
}

} // namespace zerocross
