#include "zerocross/convolver.h"

#include "fft_tables.h"
#include "scratch.h"
#include "zerocross/task.h"

#include <algorithm>
#include <stdexcept>
#include <vector>

namespace zerocross {
namespace {

using Single = std::complex<float>;

// A call is split where a group of blocks ends on every instruction set, if it has this many
// samples in all its streams. That takes a millisecond, beside which a hand-over is small.
constexpr Index group_blocks = Row<float>::lanes / 2;
constexpr Index shared_samples = 400'000;

/// The outputs from `first` to `last` - 1.
void convolve_part(const FilterSpectra& filters, const Single* const* in, Single* const* out,
                   Index step, Index first, Index last) {
    const auto [values, outputs, inputs, size, taps] = filters;
    const FftTables& tables = tables_for(size);
    thread_local std::vector<Row<float>> scratch;
    grow(scratch, (std::min(inputs, outputs) + 1) * size);
    std::vector<const float*> from(inputs);
    std::vector<float*> to(outputs);
    std::transform(in, in + inputs, from.begin(),
                   [=](auto* p) { return reinterpret_cast<const float*>(p + first); });
    std::transform(out, out + outputs, to.begin(),
                   [=](auto* p) { return reinterpret_cast<float*>(p + first); });
    kernels().convolve({reinterpret_cast<const float*>(values), from.data(), inputs, to.data(),
                        outputs, last - first, size, taps - 1, step,
                        reinterpret_cast<const float*>(tables.twiddles.data()), tables.bins.data(),
                        scratch.data()});
}

} // namespace

void convolve(const FilterSpectra& filters, const Single* const* in, Single* const* out,
              Index count) {
    const Index size = filters.size;
    const Index step = (size - filters.taps + 1) / convolving_grain * convolving_grain;
    if (std::min({filters.outputs, filters.inputs, filters.taps, step}) < 1 ||
        (size & (size - 1)) != 0) {
        throw std::invalid_argument("the FFT must be a power of two, and longer than the filters");
    }
    const Index group = group_blocks * step;
    const Index middle = count * (filters.inputs + filters.outputs) < shared_samples
                             ? count
                             : std::min((count / group + 2) / 2 * group, count);
    Task later([&] { convolve_part(filters, in, out, step, middle, count); }, middle < count);
    convolve_part(filters, in, out, step, 0, middle);
    later.wait();
}

} // namespace zerocross
