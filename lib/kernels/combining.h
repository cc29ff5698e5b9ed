// A complex matrix applied to streams. zerocross/combiner.h defines it.
#pragma once

#include "vectors.h"

#include <utility>

namespace zerocross {
namespace {

// Streams that are read or written at once, and for how many floats. The processor prefetches only
// a few streams, and the sums so far must stay in the first-level cache.
inline constexpr int combined_outputs = 5;
inline constexpr Index combined_inputs = 10;
inline constexpr Index combined_floats = 1024;

/// j times each complex number.
template <Index... lane>
Floats times_j(Floats values, std::integer_sequence<Index, lane...> /*lanes*/) {
    return Floats{values[lane ^ 1]...} * Floats{(lane % 2 == 0 ? -1.0F : 1.0F)...};
}

/// Adds some inputs' part to `height` outputs, from float `first` to `last`.
template <int height>
void combine_tile(const Combining& job, Index output, Index input, Index first, Index last) {
    const Index count = job.inputs - input < combined_inputs ? job.inputs - input : combined_inputs;
    const Index stride = 2 * job.inputs;
    const float* const gains = job.matrix + output * stride + 2 * input;
    const float* const* const in = job.in + input;
    float* const* const out = job.out + output;
    for (Index n = first; n < last; n += 2 * floats) {
        Floats sums[2 * height];
#pragma GCC unroll 10
        for (int k = 0; k < 2 * height; ++k) {
            sums[k] = input == 0 ? Floats{} : load(out[k / 2] + n + k % 2 * floats);
        }
        for (Index i = 0; i < count; ++i) {
            const Floats x[] = {load(in[i] + n), load(in[i] + n + floats)};
            const auto lanes = std::make_integer_sequence<Index, floats>();
            const Floats turned[] = {times_j(x[0], lanes), times_j(x[1], lanes)};
#pragma GCC unroll 10
            for (int k = 0; k < 2 * height; ++k) {
                sums[k] += gains[k / 2 * stride + 2 * i] * x[k % 2];
                sums[k] += gains[k / 2 * stride + 2 * i + 1] * turned[k % 2];
            }
        }
#pragma GCC unroll 10
        for (int k = 0; k < 2 * height; ++k) {
            store(out[k / 2] + n + k % 2 * floats, sums[k]);
        }
    }
}

template <int height = combined_outputs>
void combine_rows(const Combining& job, Index output, Index first, Index last) {
    for (; output + height <= job.outputs; output += height) {
        for (Index input = 0; input < job.inputs; input += combined_inputs) {
            combine_tile<height>(job, output, input, first, last);
        }
    }
    if constexpr (height > 1) {
        combine_rows<height - 1>(job, output, first, last);
    }
}

inline void combine(const Combining& job) {
    for (Index first = 0; first < job.size; first += combined_floats) {
        combine_rows(job, 0, first,
                     first + combined_floats < job.size ? first + combined_floats : job.size);
    }
}

} // namespace
} // namespace zerocross
