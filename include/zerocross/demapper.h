// The BCJR algorithm on the trellis of a zero-crossing modulator.
#pragma once

#include <cstddef>
#include <cstdint>

namespace zerocross {

/// Each step sends one of `labels` labels. A state is the last few labels, the oldest first, after
/// the signal's level (0 or 1) before them:
///
///     state = level * histories + history,    branch = state * labels + label.
///
/// If the trellis is `quadratic`, a step sees its values and a 1 after them. The base-2 logarithm
/// of a branch's likelihood is then a weighted sum of their products, a <= b in order, and is at
/// most 23 under that of the likeliest. Otherwise the values' signs pick a row of likelihoods: the
/// first is its highest bit, and a negative one is 1.
struct DemapperTrellis {
    int labels;                ///< 4, of which a state has two, or 8, of which it has one
    const std::uint8_t* level; ///< 2 x labels: the level after a label, from each level
    const float* table;        ///< products x branches, or 2^width x branches
    bool quadratic;
};

inline int label_bits(const DemapperTrellis& trellis) {
    return trellis.labels == 4 ? 2 : 3;
}

/// Both trellises have this many branches.
constexpr std::ptrdiff_t trellis_branches = 128;

/// Step k sees the `width` values from k `stride` - `lead` on. The first and the last value also
/// stand for those beyond the ends.
struct Observations {
    const float* values;
    std::ptrdiff_t size;
    std::ptrdiff_t width;
    std::ptrdiff_t stride;
    std::ptrdiff_t lead;
    std::ptrdiff_t steps;
};

/// Gives each bit's extrinsic LLR, ln(P(1) / P(0)), from the observations and the other bits' prior
/// `odds`, P(1) / P(0), which lie between 1e-4 and 1e4, or are all 1 if null. Both are steps x
/// log2(labels), most significant bit first. The trellis starts in state 0, and may end in any.
///
/// It works in windows of 64 steps, and looks 8 steps beyond each end of one.
void demap(const DemapperTrellis& trellis, const Observations& seen, const float* odds,
           float* extrinsic);

} // namespace zerocross
