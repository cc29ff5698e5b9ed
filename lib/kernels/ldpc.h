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
    const CheckLayer b = job;
    Mask unsettled = {};
    for (Index first = 0; first < b.stride; first += floats) {
        Floats least = Floats{} + most_message;
        Floats others = least; // the box-plus of all but the least
        Mask negative = {};
        Mask odd = {};
        for (Index at = first; at < b.degree * b.stride; at += b.stride) {
            const Floats belief = load(b.beliefs + at);
            const Floats input = belief - load(b.messages + at);
            const Floats magnitude = larger(input, -input);
            others = box_plus(others, larger(magnitude, least));
            least = smaller(magnitude, least);
            negative ^= input < 0;
            odd ^= belief < 0;
        }
        const Floats all = box_plus(others, least);
        unsettled |= odd;
        for (Index at = first; at < b.degree * b.stride; at += b.stride) {
            const Floats belief = load(b.beliefs + at);
            const Floats input = belief - load(b.messages + at);
            const Floats magnitude = larger(input, -input) == least ? others : all;
            const Floats output = (negative ^ (input < 0)) != 0 ? -magnitude : magnitude;
            unsettled |= (belief < 0) ^ (input + output < 0);
            store(b.messages + at, output);
            store(b.beliefs + at, input + output);
        }
    }
    int any = 0;
    for (Index lane = 0; lane < floats; ++lane) {
        any |= unsettled[lane];
    }
    return any == 0;
}

} // namespace
} // namespace zerocross
