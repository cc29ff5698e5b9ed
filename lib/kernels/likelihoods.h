// The likelihoods of a demapper's branches, where their logarithms are quadratic in a few values.
#pragma once

#include "vectors.h"

namespace zerocross {
namespace {

/// 2^x to 0.02%, for x from -120 to 0.
inline Floats power_of_two(Floats x) {
    using Integers = VectorOf<std::int32_t, vector_bytes>::Type;
    const Integers whole = __builtin_convertvector(x + 127.0F, Integers);
    const Floats rest = x + 127.0F - __builtin_convertvector(whole, Floats);
    const Floats scale = reinterpret_cast<Floats>(whole << 23);
    return scale * (1 + rest * (0.6951168F + rest * (0.2276450F + rest * 0.0770670F)));
}

inline void weigh(const Weighing& job) {
    constexpr Index vectors = demapper_branches / floats;
    constexpr Index tile = vectors < 8 ? vectors : 8;
    for (Index step = 0; step < job.steps; ++step) {
        const float* values = job.values + step * job.stride;
        Floats logs[vectors];
        for (Index first = 0; first < vectors; first += tile) {
            Floats sums[tile] = {};
            const float* weights = job.weights + first * floats;
            for (Index a = 0; a <= job.width; ++a) {
                for (Index b = a; b <= job.width; ++b, weights += demapper_branches) {
                    const float product =
                        (a < job.width ? values[a] : 1) * (b < job.width ? values[b] : 1);
#pragma GCC unroll 8
                    for (Index v = 0; v < tile; ++v) {
                        sums[v] += product * load(weights + v * floats);
                    }
                }
            }
#pragma GCC unroll 8
            for (Index v = 0; v < tile; ++v) {
                logs[first + v] = sums[v];
            }
        }
        Floats most = logs[0];
        for (const Floats& each : logs) {
            most = larger(most, each);
        }
        const float top = largest_lane(most);
        for (Index v = 0; v < vectors; ++v) {
            const Floats relative = logs[v] - top;
            store(job.out + step * demapper_branches + v * floats,
                  power_of_two(relative > job.least ? relative : Floats{} + job.least));
        }
    }
}

} // namespace
} // namespace zerocross
