// The BCJR algorithm on the trellis of a zero-crossing modulator.
#pragma once

#include <cstddef>
#include <cstdint>

namespace zerocross {

/// Each step sends one of `labels` labels. A state is the last few labels, the oldest first, after
/// the signal's level (0 or 1) before them:
///
///     state = level * histories + history,    branch = state * labels + label.
struct DemapperTrellis {
    int labels;                ///< 2, 4 or 8
    std::ptrdiff_t histories;  ///< a power of `labels`, and at least `labels`
    const std::uint8_t* level; ///< 2 x labels: the level after a label, from each level
    const float* likelihoods;  ///< observations x branches
};

/// Gives each bit's extrinsic LLR, ln(P(1) / P(0)), from the observations and the other bits'
/// priors. `priors` and `extrinsic` are steps x log2(labels), most significant bit first. The
/// trellis starts in state 0, and may end in any.
void demap(const DemapperTrellis& trellis, const std::int32_t* observations, std::ptrdiff_t steps,
           const float* priors, float* extrinsic);

} // namespace zerocross
