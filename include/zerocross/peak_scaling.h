// The peak of some samples.
#pragma once

#include <complex>
#include <cstddef>

namespace zerocross {

/// The largest magnitude of I or Q.
float largest_part(const std::complex<float>* samples, std::ptrdiff_t count);

/// Copies `count` samples, scaled so that their largest part is 1. No square then overflows, and
/// only those that are negligible beside the peak underflow.
void scale_to_peak(const std::complex<float>* samples, std::ptrdiff_t count,
                   std::complex<float>* scaled);

} // namespace zerocross
