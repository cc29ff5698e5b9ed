#include "fft_tables.h"

#include <cmath>
#include <map>

namespace zerocross {

const FftTables& tables_for(Index size) {
    thread_local std::map<Index, FftTables> by_size;
    FftTables& tables = by_size[size];
    if (tables.bins.empty()) {
        tables.twiddles.resize(size);
        tables.bins.assign(size, 0);
        for (Index k = 0; k < size; ++k) {
            const double turns = static_cast<double>(k) / static_cast<double>(size);
            tables.twiddles[k] = std::complex<float>(std::polar(1.0, -2 * M_PI * turns));
            tables.bins[k] = static_cast<std::int32_t>(tables.bins[k / 2] / 2 + k % 2 * (size / 2));
        }
    }
    return tables;
}

} // namespace zerocross
