// A matrix of FIR filters applied to streams, each of which lies in a buffer of its own.
#pragma once

#include <complex>
#include <cstddef>

namespace zerocross {

struct FilterSpectra {
    const std::complex<float>* values; ///< outputs x inputs x size: the DFT of each filter's taps
    std::ptrdiff_t outputs;
    std::ptrdiff_t inputs;
    std::ptrdiff_t size; ///< a power of two, which is at least taps + 7
    std::ptrdiff_t taps;
};

/// out[o][n] = sum_i sum_d h[o][i][d] in[i][n + taps - 1 - d], for n under `count`, by
/// overlap-save. Each input has count + taps - 1 samples, and no output may overlap one.
///
/// Successive blocks of a stream lie side by side in the SIMD lanes, so the FFT needs no shuffles,
/// and its bins are never sorted. That makes it several times as fast as a general FFT library.
void convolve(const FilterSpectra& filters, const std::complex<float>* const* in,
              std::complex<float>* const* out, std::ptrdiff_t count);

} // namespace zerocross
