// What the FFT of kernels/fft.h needs.
#pragma once

#include "kernels.h"

#include <complex>
#include <vector>

namespace zerocross {

struct FftTables {
    std::vector<std::complex<float>> twiddles; ///< exp(-2 pi j k / size)
    std::vector<std::int32_t> bins;            ///< k with its bits reversed
};

/// For a power of two. They last as long as this thread.
const FftTables& tables_for(Index size);

} // namespace zerocross
