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
    int labels;                ///< 4 or 8
    std::ptrdiff_t histories;  ///< 16 with 4 labels, and 8 with 8
    const std::uint8_t* level; ///< 2 x labels: the level after a label, from each level
    const float* likelihoods;  ///< observations x branches
};

/// Gives each bit's extrinsic odds, P(1) / P(0), from the observations and the other bits' prior
/// `odds`, which lie between 1e-4 and 1e4. Both are steps x log2(labels), most significant bit
/// first. The trellis starts in state 0, and may end in any.
void demap(const DemapperTrellis& trellis, const std::int32_t* observations, std::ptrdiff_t steps,
           const float* odds, float* extrinsic);

/// Both trellises have this many branches.
constexpr std::ptrdiff_t trellis_branches = 128;

/// Step k sees the `width` values from k `stride` on, and a 1 after them. The base-2 logarithm of a
/// branch's likelihood is a weighted sum of their products, a <= b in order, and `weights` is
/// products x branches. Writes steps x branches likelihoods, from 2^-23 to 1 for the likeliest.
void weigh_branches(const float* values, std::ptrdiff_t width, std::ptrdiff_t stride,
                    std::ptrdiff_t steps, const float* weights, float* likelihoods);

} // namespace zerocross
