#include "zerocross/combiner.h"

#include "kernels.h"

#include <algorithm>
#include <vector>

namespace zerocross {

void combine(const std::complex<float>* matrix, const std::complex<float>* const* in, Index inputs,
             std::complex<float>* const* out, Index outputs, Index count) {
    constexpr Index row_samples = Row<float>::lanes / 2;
    const Index whole = count / row_samples * row_samples;
    std::vector<const float*> from(inputs);
    std::vector<float*> to(outputs);
    std::transform(in, in + inputs, from.begin(),
                   [](auto* p) { return reinterpret_cast<const float*>(p); });
    std::transform(out, out + outputs, to.begin(),
                   [](auto* p) { return reinterpret_cast<float*>(p); });
    Combining job{
        reinterpret_cast<const float*>(matrix), from.data(), inputs, to.data(), outputs, 2 * whole};
    kernels().combine(job);
    if (whole == count) {
        return;
    }
    // The last few samples go through a whole row, so that they are rounded like the rest.
    std::vector<Row<float>> rows(inputs + outputs);
    for (Index i = 0; i < inputs; ++i) {
        std::copy(from[i] + 2 * whole, from[i] + 2 * count, rows[i].lane);
        from[i] = rows[i].lane;
    }
    for (Index o = 0; o < outputs; ++o) {
        to[o] = rows[inputs + o].lane;
    }
    job.size = Row<float>::lanes;
    kernels().combine(job);
    for (Index o = 0; o < outputs; ++o) {
        std::copy_n(to[o], 2 * (count - whole), reinterpret_cast<float*>(out[o] + whole));
    }
}

} // namespace zerocross
