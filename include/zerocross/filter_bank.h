// A FIR filter that is evaluated at arbitrary instants.
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace zerocross {

/// Real taps on complex samples. Row k of the bank serves instants k / phases past a sample.
class FilterBank {
public:
    FilterBank(const float* bank, std::ptrdiff_t phases, std::ptrdiff_t taps,
               std::ptrdiff_t centre);

    /// out[i] = sum_j bank[k][j] * in[n + j - centre], with n + k / phases nearest to
    /// positions[i]. Samples outside `in` count as zero.
    void apply(const std::complex<float>* in, std::ptrdiff_t size, const double* positions,
               std::ptrdiff_t count, std::complex<float>* out) const;

private:
    std::ptrdiff_t phases_;
    std::ptrdiff_t width_; ///< floats in a row: each tap twice, then zeros up to a whole vector
    std::ptrdiff_t centre_;
    struct alignas(64) Line {
        float taps[16];
    };
    std::vector<Line> bank_;
};

} // namespace zerocross
