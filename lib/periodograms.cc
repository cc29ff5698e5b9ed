#include "zerocross/periodograms.h"

#include "fft_tables.h"
#include "scratch.h"

#include <stdexcept>

namespace zerocross {

void periodograms(const std::complex<float>* in, Index stride, Index count, const float* window,
                  Index size, float* power) {
    if (size < Row<float>::lanes / 2 || (size & (size - 1)) != 0) {
        throw std::invalid_argument("a periodogram must be a power of two, and at least 16");
    }
    const FftTables& tables = tables_for(size);
    thread_local std::vector<Row<float>> scratch;
    grow(scratch, size);
    kernels().periodograms({reinterpret_cast<const float*>(in), stride, count, window, size,
                            reinterpret_cast<const float*>(tables.twiddles.data()),
                            tables.bins.data(), power, scratch.data()});
}

} // namespace zerocross
