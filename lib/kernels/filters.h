// FIR filters, for outputs at any instants, and for evenly spaced ones.
#pragma once

#include "vectors.h"

namespace zerocross {
namespace {

/// Horizontal sum of interleaved lanes: I into out[0], and Q into out[1].
inline void store_sum(Floats sum, float* out) {
    using Quad [[gnu::vector_size(16)]] = float;
    Quad quads[floats / 4];
    __builtin_memcpy(quads, &sum, sizeof sum);
    Quad quad = quads[0];
    for (Index q = 1; q < floats / 4; ++q) {
        quad += quads[q];
    }
    out[0] = quad[0] + quad[2];
    out[1] = quad[1] + quad[3];
}

// Filter outputs computed together. Their independent sums hide the latency of a multiply-add.
constexpr int interleaved_outputs = 4;

template <int outputs>
void filter_group(const Filtering& f, const double* positions, double shift, float* out) {
    const auto phases = static_cast<double>(f.phases);
    const auto width = static_cast<double>(f.width);
    const auto end = static_cast<double>(f.size);
    const float* taps[outputs];
    Index first[outputs];
    bool inside = true;
#pragma GCC unroll 4
    for (int k = 0; k < outputs; ++k) {
        // A position far outside the input, or NaN, moves to where the taps meet only zeros.
        const double wanted = positions[k] + shift;
        const double position = wanted > -width && wanted < end ? wanted : end;
        const double whole = __builtin_floor(position);
        const auto phase = static_cast<Index>((position - whole) * phases);
        taps[k] = f.bank + (phase < f.phases ? phase : f.phases - 1) * f.width;
        first[k] = 2 * static_cast<Index>(whole);
        inside = inside && first[k] >= 0 && first[k] + f.width <= 2 * f.size;
    }
    Floats sums[outputs] = {};
    for (Index j = 0; inside && j < f.width; j += floats) {
#pragma GCC unroll 4
        for (int k = 0; k < outputs; ++k) {
            sums[k] += load(taps[k] + j) * load(f.in + first[k] + j);
        }
    }
#pragma GCC unroll 4
    for (int k = 0; k < outputs; ++k) {
        for (Index j = 0; !inside && j < f.width; j += floats) {
            sums[k] += load(taps[k] + j) * load_padded(f.in, first[k] + j, 2 * f.size);
        }
        store_sum(sums[k], out + Index{2} * k);
    }
}

inline void filter(const Filtering& job, const double* positions, Index count, float* out) {
    const Filtering f = job;
    // Half a phase makes the truncation in filter_group() round to the nearest phase.
    const double shift = 0.5 / static_cast<double>(f.phases) - static_cast<double>(f.centre);
    Index i = 0;
    for (; i + interleaved_outputs <= count; i += interleaved_outputs) {
        filter_group<interleaved_outputs>(f, positions + i, shift, out + 2 * i);
    }
    for (; i < count; ++i) {
        filter_group<1>(f, positions + i, shift, out + 2 * i);
    }
}

constexpr int fir_tile_vectors = 8;
static_assert(fir_tile_floats % (fir_tile_vectors * floats) == 0);

/// Taps that lie a whole vector of inputs apart meet the same vectors, so each is loaded only once.
template <int count>
void add_taps(const float* taps, Index stride, const float* in, Floats (&sums)[fir_tile_vectors]) {
    float tap[count];
#pragma GCC unroll 4
    for (int k = 0; k < count; ++k) {
        tap[k] = taps[k * stride];
    }
#pragma GCC unroll 12
    for (int i = 0; i < fir_tile_vectors + count - 1; ++i) {
        Floats values = load(in + i * floats);
#if defined(__AVX2__)
        asm("" : "+v"(values)); // or the compiler loads it again for each tap
#endif
#pragma GCC unroll 4
        for (int k = 0; k < count; ++k) {
            if (i >= k && i - k < fir_tile_vectors) {
                sums[i - k] += tap[k] * values;
            }
        }
    }
}

inline void fir(const FirBranch* branches, Index count, Index size, float* out) {
    constexpr Index samples = floats / 2;
    for (Index first = 0; first < size; first += fir_tile_vectors * floats) {
        Floats sums[fir_tile_vectors] = {};
        for (const FirBranch* b = branches; b < branches + count; ++b) {
            const Index stride = samples * b->stride;
            for (Index r = 0; r < samples; ++r) {
                const float* taps = b->taps + r * b->stride;
                const float* in = b->in + first + 2 * r;
                Index left = (b->count - r + samples - 1) / samples;
                for (; left >= 4; left -= 4, taps += 4 * stride, in += 4 * floats) {
                    add_taps<4>(taps, stride, in, sums);
                }
                if (left == 3) {
                    add_taps<3>(taps, stride, in, sums);
                } else if (left == 2) {
                    add_taps<2>(taps, stride, in, sums);
                } else if (left == 1) {
                    add_taps<1>(taps, stride, in, sums);
                }
            }
        }
#pragma GCC unroll 8
        for (int i = 0; i < fir_tile_vectors; ++i) {
            store(out + first + i * floats, sums[i]);
        }
    }
}

} // namespace
} // namespace zerocross
