// A polyphase FIR filter, for filtering and resampling in one step.
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace zerocross {

/// Polyphase filter bank with real taps and complex samples, using the nearest phase:
///
///     out[i] = sum_j bank[k][j] in[n + j - centre],    n + k / phases nearest to positions[i].
///
/// `bank` is phases x taps, row-major, and is copied. The caller picks every output instant, so
/// one class serves fixed, irrational and drifting rate ratios.
class FilterBank {
public:
    FilterBank(const float* bank, std::ptrdiff_t phases, std::ptrdiff_t taps,
               std::ptrdiff_t centre);

    /// `in` has `size` samples and is zero outside them. `positions`, in input samples, and `out`
    /// have `count` entries.
    void apply(const std::complex<float>* in, std::ptrdiff_t size, const double* positions,
               std::ptrdiff_t count, std::complex<float>* out) const;

    /// The same for the positions start + i step. It is several times faster if `step` is a ratio
    /// of small whole numbers, as the bank's phases then recur. A long filter uses an FFT.
    void sweep(const std::complex<float>* in, std::ptrdiff_t size, double start, double step,
               std::ptrdiff_t count, std::complex<float>* out) const;

private:
    struct Ratio {
        std::ptrdiff_t inputs;
        std::ptrdiff_t outputs;
    };

    void resample(const std::complex<float>* in, std::ptrdiff_t size, double start, Ratio ratio,
                  std::ptrdiff_t count, std::complex<float>* out) const;

    std::ptrdiff_t taps_;
    std::ptrdiff_t phases_;
    std::ptrdiff_t width_; ///< floats in a row: each tap twice, then zeros up to a whole vector
    std::ptrdiff_t centre_;
    static constexpr std::ptrdiff_t line_floats = 16; ///< fills the widest vector, of AVX-512
    struct alignas(64) Line {
        float taps[line_floats];
    };
    std::vector<Line> bank_;
    std::vector<std::complex<float>> spectrum_; ///< of a lone, long phase
};

} // namespace zerocross
