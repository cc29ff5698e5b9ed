// A complex matrix applied to streams, each of which lies in a buffer of its own.
#pragma once

#include <complex>
#include <cstddef>

namespace zerocross {

/// out[o][n] = sum_i matrix[o * inputs + i] in[i][n], for n under `count`. No output may overlap an
/// input. A sample's result does not depend on `count`, nor on its place.
void combine(const std::complex<float>* matrix, const std::complex<float>* const* in,
             std::ptrdiff_t inputs, std::complex<float>* const* out, std::ptrdiff_t outputs,
             std::ptrdiff_t count);

} // namespace zerocross
