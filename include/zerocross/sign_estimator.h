// The posterior mean of a narrow-band signal, from the signs of free-running comparators.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace zerocross {

/// The order of the autoregressive prior on a block's coefficients.
constexpr std::ptrdiff_t prior_order = 6;

/// Blocks of one stream of signs, each `intervals` x `step` samples long. In a block,
///
///     sign[n] = sign(z(n) carrier[n] + threshold + white noise), on each rail,
///     z(n) = sum_k c[k] B((n + 1/2) / step + 1 - k),
///
/// where B is the cubic B-spline and c a Gaussian autoregressive process. Samples outside the
/// stream, and a rail that does not change in a block, count as unknown.
struct SignBlocks {
    const std::complex<float>* signs; ///< only their signs are used, and zero is positive
    std::ptrdiff_t size;
    const std::complex<float>* carrier; ///< intervals x step
    std::ptrdiff_t intervals;
    std::ptrdiff_t step;
    std::ptrdiff_t blocks;
    const std::int64_t* starts;   ///< blocks: the first sample of each
    const std::uint8_t* mirrored; ///< blocks: whether to negate its Q
    /// blocks x (prior_order + 1): E c[k + lag] conj(c[k]), for z of unit power
    const std::complex<float>* correlations;
};

/// At each sample of an interval, the four B-splines that reach it, and then their ten products.
std::vector<float> splines_of(std::ptrdiff_t step);
constexpr std::ptrdiff_t spline_terms = 14;

/// Writes blocks x (intervals + 3) coefficients c, by expectation propagation. The noise and the
/// thresholds are learnt in each block, and the scale is arbitrary.
void estimate_from_signs(const SignBlocks& in, std::complex<float>* coefficients);

} // namespace zerocross
