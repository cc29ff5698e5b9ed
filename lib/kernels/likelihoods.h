// The likelihoods of a demapper's branches in one step, with a step in each lane.
#pragma once

#include "vectors.h"

namespace zerocross {
namespace {

/// 2^x to 0.02%, for x from -120 to 0.
inline Floats power_of_two(Floats x) {
    const Integers whole = __builtin_convertvector(x + 127.0F, Integers);
    const Floats rest = x + 127.0F - __builtin_convertvector(whole, Floats);
    const Floats scale = reinterpret_cast<Floats>(whole << 23);
    return scale * (1 + rest * (0.6951168F + rest * (0.2276450F + rest * 0.0770670F)));
}

/// The natural logarithm of a normal positive number, to 1e-6.
inline Floats logarithm(Floats x) {
    constexpr std::int32_t root_half = 0x3F3504F3;
    const Integers exponent = (reinterpret_cast<Integers>(x) - root_half) >> 23;
    const auto rest =
        reinterpret_cast<Floats>(reinterpret_cast<Integers>(x) - exponent * (1 << 23));
    const Floats u = (rest - 1) / (rest + 1);
    const Floats series = u * (2 + u * u * (0.66655F + u * u * 0.41200F));
    return series + 0.69314718F * __builtin_convertvector(exponent, Floats);
}

/// Each lane's signs pick a row of the table.
inline void look_up(const Floats* values, Index width, const float* table, Floats* branches) {
    Integers rows = {};
    for (Index j = 0; j < width; ++j) {
        rows = 2 * rows - (values[j] < 0.0F);
    }
    for (Index first = 0; first < demapper_branches; first += floats) {
        Floats square[floats];
#pragma GCC unroll 16
        for (Index lane = 0; lane < floats; ++lane) {
            square[lane] = load(table + rows[lane] * demapper_branches + first);
        }
        transpose(square, branches + first);
    }
}

/// Their logarithms are quadratic in the values.
inline void weigh(const Floats* values, Index width, const float* weights, Floats* branches) {
    constexpr Index tile = 8;
    constexpr float least = -23;
    Floats products[(most_seen + 1) * (most_seen + 2) / 2];
    Index count = 0;
    for (Index a = 0; a < width; ++a) {
        for (Index b = a; b < width; ++b) {
            products[count++] = values[a] * values[b];
        }
        products[count++] = values[a];
    }
    Floats most = Floats{} - 1e30F;
    for (Index first = 0; first < demapper_branches; first += tile) {
        Floats sums[tile];
#pragma GCC unroll 8
        for (Index v = 0; v < tile; ++v) {
            sums[v] = weights[count * demapper_branches + first + v] - Floats{};
        }
        for (Index k = 0; k < count; ++k) {
#pragma GCC unroll 8
            for (Index v = 0; v < tile; ++v) {
                sums[v] += products[k] * weights[k * demapper_branches + first + v];
            }
        }
#pragma GCC unroll 8
        for (Index v = 0; v < tile; ++v) {
            most = larger(most, branches[first + v] = sums[v]);
        }
    }
#pragma GCC unroll 4
    for (Index v = 0; v < demapper_branches; ++v) {
        branches[v] = power_of_two(larger(branches[v] - most, Floats{} + least));
    }
}

} // namespace
} // namespace zerocross
