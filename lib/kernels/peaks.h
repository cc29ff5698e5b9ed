// One step of the solver under a peak limit. zerocross/peak_solver.h has its equations.
#pragma once

#include "products.h"

#include <utility>

namespace zerocross {
namespace {

/// What the filters multiply: pairs of 16-bit integers where that is faster.
using Term = std::conditional_t<integers_pay, Pair, float>;

// An error in x costs less than one in y, as peak cancellation follows.
inline constexpr float x_residual_weight = 0.25F;

template <Index... lane>
Floats other_rail(Floats values, std::integer_sequence<Index, lane...> /*lanes*/) {
    return Floats{values[lane ^ 1]...};
}

/// Within 0.2%: a guess from the exponent's bits, and one Newton step.
inline Floats inverse_root(Floats values) {
    using Bits = VectorOf<std::int32_t, vector_bytes>::Type;
    const auto guess = Floats(0x5F3759DF - (Bits(values) >> 1));
    return guess * (1.5F - 0.5F * values * guess * guess);
}

/// Gives each segment its neighbours' ends, then calls take(first row, sums, their unit).
template <typename T, typename Take>
void filter_segments(const BandedFilter& f, Index symbols, float unit, Row<T>* in, Take take) {
    constexpr Index packed = packing<T>;
    constexpr Index pair = 2 * sizeof(T);
    const Index rows = symbols * f.inputs / packed;
    for (Index i = 0; i < f.reach / packed; ++i) {
        in[-1 - i] = in[rows + i] = Row<T>{};
        __builtin_memcpy(in[-1 - i].lane + 2, in[rows - 1 - i].lane, row_bytes - pair);
        __builtin_memcpy(in[rows + i].lane, in[i].lane + 2, row_bytes - pair);
    }
    const T* bands = nullptr;
    if constexpr (std::is_same_v<T, Pair>) {
        bands = f.rounded_bands;
        unit /= f.rounded_scale;
    } else {
        bands = f.bands;
    }
    const Index depth = f.depth / packed;
    for (Index symbol = 0; symbol < symbols; symbol += band_rows) {
        for (Index band = 0; band < f.outputs; ++band) {
            Row<T> sums[band_rows];
            multiply<Whole>(bands + band * depth * band_rows, band_rows, band_rows, depth,
                            in + (symbol * f.inputs + f.firsts[band]) / packed, sums);
            take(symbol * f.outputs + band * band_rows, sums, f.gain * unit);
        }
    }
}

/// A Row of sums, as single precision.
template <typename T>
Floats sum_at(const Row<T>& row, Index v) {
    return __builtin_convertvector(Whole::at(row, v), Floats);
}

/// Makes rows k and k + 1 of a filter's input.
inline void put_terms(Row<float>* rows, Index k, Index v, Floats even, Floats odd, float range) {
    const Floats most = Floats{} + range;
    put_pair<Whole>(reinterpret_cast<Row<Term>*>(rows), k, v, smaller(larger(even, -most), most),
                    smaller(larger(odd, -most), most), Floats{} + largest_rounded / range);
}

template <typename Take>
void run_filter(const PeakAdmm& job, Index stage, Take take) {
    filter_segments(job.filters[stage], job.symbols, job.range / largest_rounded,
                    reinterpret_cast<Row<Term>*>(job.inputs[stage]), take);
}

inline void feed_next_filter(const PeakAdmm& job, Index stage) {
    run_filter(job, stage,
               [out = job.inputs[stage + 1], range = job.range](Index first, const Row<Term>* sums,
                                                                float gain) {
                   for (Index i = 0; i < band_rows; i += 2) {
                       for (Index v = 0; v < Whole::count; ++v) {
                           put_terms(out, first + i, v, gain * sum_at(sums[i], v),
                                     gain * sum_at(sums[i + 1], v), range);
                       }
                   }
               });
}

inline float sum_of_lanes(Floats values) {
    float total = 0;
    for (Index lane = 0; lane < floats; ++lane) {
        total += values[lane];
    }
    return total;
}

inline PeakStep peak_step(const PeakAdmm& job) {
    const PeakAdmm b = job;
    Floats residual_squared = {};
    Floats energy = {};
    Index phase = 0;
    Index limit = 0;
    const auto update = [&](Index first, const Row<Term>* sums, float gain) {
        Floats next[2][Whole::count];
#pragma GCC unroll 8
        for (Index i = 0; i < band_rows; ++i) {
            const bool received = phase < b.rx;
            for (Index v = 0; v < Whole::count; ++v) {
                Floats& state = Whole::at(b.state[first + i], v);
                const Floats value = gain * sum_at(sums[i], v);
                const Floats h = state + (received ? b.y_weight : b.x_weight) * value;
                Floats z = h;
                if (received) {
                    const Floats low = Whole::at(b.low[limit], v);
                    const Floats high = Whole::at(b.high[limit], v);
                    const Floats clamped = smaller(larger(h, low), high);
                    z += (low == high ? b.firmness : b.stiffness) * (clamped - h);
                    const Floats floored = smaller(larger(z, b.floor * low), b.floor * high);
                    z = b.floor > 0 ? (low == high ? z : z + b.firmness * (floored - z)) : z;
                    residual_squared += (value - z) * (value - z);
                } else {
                    const auto lanes = std::make_integer_sequence<Index, floats>();
                    const Floats power = h * h + other_rail(h * h, lanes);
                    z *= smaller(b.radius * inverse_root(power), Floats{} + 1);
                    energy += value * value;
                    residual_squared += x_residual_weight * (value - z) * (value - z);
                }
                state = h - b.relaxation * z;
                next[i % 2][v] = b.priming ? z : 2.0F * z - h;
                if (i % 2 == 1) {
                    put_terms(b.inputs[0], first + i - 1, v, next[0][v], next[1][v], b.range);
                }
            }
            limit += received ? 1 : 0;
            phase = phase + 1 < b.filters[2].outputs ? phase + 1 : 0;
        }
    };
    if (b.priming) {
        const Row<Term> zeros[band_rows] = {};
        for (Index first = 0; first < b.symbols * b.filters[2].outputs; first += band_rows) {
            update(first, zeros, 0);
        }
    } else {
        feed_next_filter(b, 0);
        feed_next_filter(b, 1);
        run_filter(b, 2, update);
    }
    return {sum_of_lanes(residual_squared), sum_of_lanes(energy)};
}

/// The first two filters of one more step: the signal q, in single precision.
inline void peak_result(const PeakAdmm& job, Row<float>* out) {
    feed_next_filter(job, 0);
    run_filter(job, 1, [=](Index first, const Row<Term>* sums, float gain) {
        for (Index i = 0; i < band_rows; ++i) {
            for (Index v = 0; v < Whole::count; ++v) {
                Whole::at(out[first + i], v) = gain * sum_at(sums[i], v);
            }
        }
    });
}

} // namespace
} // namespace zerocross
