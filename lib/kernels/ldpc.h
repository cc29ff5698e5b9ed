// The LDPC decoder's check nodes. zerocross/ldpc_decoder.h names the method.
#pragma once

#include "vectors.h"

namespace zerocross {
namespace {

/// The magnitude of the box-plus of two magnitudes, with ln(1 + exp(-x)) as a straight line.
inline Floats box_plus(Floats a, Floats b) {
    const auto correction = [](Floats x) { return larger(0.625F - 0.25F * x, Floats{}); };
    const Floats least = smaller(a, b);
    return larger(least + correction(a + b) - correction(larger(a, b) - least), Floats{});
}

inline bool check_layer(const CheckLayer& job) {
    using Mask = decltype(Floats{} < Floats{});
    constexpr float most_message = 60; // keeps beliefs from growing without bound
    constexpr int sign_bit = INT32_MIN;
    const CheckLayer b = job;
    Mask unsettled = {};
    // Two vectors at once, as each box-plus must wait for the one before.
    constexpr Index ways = 2;
    for (Index first = 0; first < b.stride; first += ways * floats) {
        const Floats most = Floats{} + most_message;
        Floats least[ways] = {most, most};
        Floats others[ways] = {most, most}; // the box-plus of all but the least
        Mask negative[ways] = {};           // in the sign bit, like the next
        Mask odd[ways] = {};
        for (Index e = 0; e < b.degree; ++e) {
#pragma GCC unroll 2
            for (Index w = 0, at = first; w < ways; ++w, at += floats) {
                const Floats belief = load(b.beliefs[e] + at);
                const Floats input = belief - load(b.messages + e * b.stride + at);
                const auto magnitude = Floats(Mask(input) & ~sign_bit);
                others[w] = box_plus(others[w], larger(magnitude, least[w]));
                least[w] = smaller(magnitude, least[w]);
                negative[w] ^= Mask(input);
                odd[w] ^= Mask(belief);
            }
        }
        const Floats all[ways] = {box_plus(others[0], least[0]), box_plus(others[1], least[1])};
        unsettled |= odd[0] | odd[1];
        for (Index e = 0; e < b.degree; ++e) {
            float* const beliefs = b.beliefs[e];
            float* const messages = b.messages + e * b.stride;
#pragma GCC unroll 2
            for (Index w = 0, at = first; w < ways; ++w, at += floats) {
                const Floats belief = load(beliefs + at);
                const Floats input = belief - load(messages + at);
                const Floats magnitude =
                    Floats(Mask(input) & ~sign_bit) == least[w] ? others[w] : all[w];
                const auto output =
                    Floats(Mask(magnitude) | ((negative[w] ^ Mask(input)) & sign_bit));
                unsettled |= Mask(belief) ^ Mask(input + output);
                store(messages + at, output);
                store(beliefs + at, input + output);
            }
        }
    }
    int any = 0;
    for (Index lane = 0; lane < floats; ++lane) {
        any |= unsettled[lane];
    }
    return (any & sign_bit) == 0;
}

} // namespace
} // namespace zerocross
