#include "zerocross/demapper.h"

#include "kernels.h"

#include <algorithm>
#include <stdexcept>
#include <vector>

namespace zerocross {

void demap(const DemapperTrellis& trellis, const std::int32_t* observations, Index steps,
           const float* odds, float* extrinsic) {
    const auto [labels, histories, level, likelihoods] = trellis;
    if (!(labels == 4 && histories == 16) && !(labels == 8 && histories == 8)) {
        throw std::invalid_argument("the demapper takes 4 labels with 16 histories, or 8 with 8");
    }
    thread_local std::vector<Row<float>> scratch; // kept, to avoid page faults
    scratch.resize(std::max<std::size_t>(scratch.size(), steps));
    kernels().bcjr(
        {labels, level, likelihoods, observations, steps, odds, extrinsic, scratch.data()});
}

void weigh_branches(const float* values, Index width, Index stride, Index steps,
                    const float* weights, float* likelihoods) {
    static_assert(trellis_branches == demapper_branches);
    kernels().weigh({values, width, stride, steps, weights, -23, likelihoods});
}

} // namespace zerocross
