// The LDPC decoder's check nodes. zerocross/ldpc_decoder.h names the method.
#pragma once

#include "vectors.h"

namespace zerocross {
namespace {

// AVX-512F has no arithmetic in 16 bits.
constexpr Index short_vector_bytes = vector_bytes < 32 ? vector_bytes : 32;
using Shorts = VectorOf<std::int16_t, short_vector_bytes>::Type;

struct [[gnu::packed, gnu::may_alias]] Unaligned {
    Shorts value;
};

inline Shorts magnitude_of(Shorts x) {
    return x < 0 ? -x : x;
}

/// The magnitude of the box-plus of two magnitudes, with ln(1 + exp(-x)) as (2.5 - x) / 4.
inline Shorts box_plus(Shorts a, Shorts b) {
    const Shorts knee = Shorts{} + llr_steps * 5 / 2;
    const Shorts least = smaller(a, b);
    const Shorts less = smaller(a + b, knee) - smaller(larger(a, b) - least, knee);
    return least - ((less + 2) >> 2);
}

inline bool check_layer(const CheckLayer& job) {
    const CheckLayer b = job;
    constexpr Index lanes = short_vector_bytes / 2;
    const auto at = [](std::int16_t* place) { return reinterpret_cast<Unaligned*>(place); };
    Shorts unsettled = {};
    // Two vectors at once, as each box-plus must wait for the one before.
    constexpr Index ways = 2;
    for (Index first = 0; first < b.stride; first += ways * lanes) {
        const Shorts most = Shorts{} + most_message;
        Shorts least[ways] = {most, most};
        Shorts others[ways] = {most, most}; // the box-plus of all but the least
        Shorts negative[ways] = {};         // in the sign bit, like the next
        Shorts odd[ways] = {};
        for (Index e = 0; e < b.degree; ++e) {
#pragma GCC unroll 2
            for (Index w = 0; w < ways; ++w) {
                const Shorts belief = at(b.beliefs[e] + first)[w].value;
                const Shorts input = belief - at(b.messages + e * b.stride + first)[w].value;
                const Shorts magnitude = smaller(magnitude_of(input), most + most);
                others[w] = box_plus(others[w], larger(magnitude, least[w]));
                least[w] = smaller(magnitude, least[w]);
                negative[w] ^= input;
                odd[w] ^= belief;
            }
        }
        const Shorts all[ways] = {box_plus(others[0], least[0]), box_plus(others[1], least[1])};
        unsettled |= odd[0] | odd[1];
        for (Index e = 0; e < b.degree; ++e) {
            Unaligned* const beliefs = at(b.beliefs[e] + first);
            Unaligned* const messages = at(b.messages + e * b.stride + first);
#pragma GCC unroll 2
            for (Index w = 0; w < ways; ++w) {
                const Shorts belief = beliefs[w].value;
                const Shorts input = belief - messages[w].value;
                const Shorts magnitude = magnitude_of(input) == least[w] ? others[w] : all[w];
                const Shorts flip = (negative[w] ^ input) >> 15;
                const Shorts output = (magnitude ^ flip) - flip;
                unsettled |= belief ^ (input + output);
                messages[w].value = output;
                beliefs[w].value = input + output;
            }
        }
    }
    int any = 0;
    for (Index lane = 0; lane < lanes; ++lane) {
        any |= unsettled[lane];
    }
    return any >= 0;
}

} // namespace
} // namespace zerocross
