#include "zerocross/convolver.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <vector>

namespace zerocross {
namespace {

struct FftTables {
    std::vector<std::complex<float>> twiddles;
    std::vector<std::int32_t> bins;
};

/// They last until this thread asks for another size.
const FftTables& tables_for(Index size) {
    thread_local FftTables tables;
    if (static_cast<Index>(tables.bins.size()) != size) {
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

} // namespace

void convolve(const FilterSpectra& filters, const std::complex<float>* const* in,
              std::complex<float>* const* out, Index count) {
    const auto [values, outputs, inputs, size, taps] = filters;
    const Index step = (size - taps + 1) / convolving_grain * convolving_grain;
    if (outputs < 1 || inputs < 1 || taps < 1 || step < 1 || (size & (size - 1)) != 0) {
        throw std::invalid_argument("the FFT must be a power of two, and longer than the filters");
    }
    const FftTables& tables = tables_for(size);
    thread_local std::vector<Row<float>> scratch; // it only grows, to avoid page faults
    scratch.resize(std::max<std::size_t>(scratch.size(), (std::min(inputs, outputs) + 1) * size));
    const std::vector<const void*> from(in, in + inputs);
    const std::vector<void*> to(out, out + outputs);
    kernels().convolve({reinterpret_cast<const float*>(values), from.data(), inputs, to.data(),
                        outputs, count, size, taps - 1, step,
                        reinterpret_cast<const float*>(tables.twiddles.data()), tables.bins.data(),
                        scratch.data()});
}

} // namespace zerocross
