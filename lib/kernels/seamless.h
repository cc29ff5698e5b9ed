// One step of the seamless solver. zerocross/seamless_solver.h has its equations.
#pragma once

#include "products.h"

namespace zerocross {
namespace {

// Of the relaxation. With more, the error rings around known symbols long after the rest is done.
inline constexpr float exact_share = 0.4F;

enum class Limits { hard, soft, floored };

/// Updates the state from y = gain * (bands times `in`).
template <Limits limits, typename T>
SeamlessStep update_seamless(const SeamlessAdmm& job, const T* bands, const Row<T>* in, float gain,
                             Row<float>* out) {
    const SeamlessAdmm b = job;
    constexpr Index packed = packing<T>;
    const Index depth = b.relaxation > 0 ? b.depth / packed : 0;
    const Index per_input = b.outer_taps > 0 ? b.phases : packed;
    const Floats stiffness = Floats{} + b.stiffness;
    const Floats relaxation = Floats{} + b.relaxation;
    const Floats exact_relaxation = exact_share * relaxation;
    Floats residual_squared = {};
    Floats peak_squared = {};
    for (Index first = 0, band = 0; first < b.length; first += band_rows) {
        Row<T> sums[band_rows];
        multiply<Whole>(bands + band * depth * band_rows, band_rows, band_rows, depth,
                        in + first / per_input, sums);
        band = band + 1 < b.phases ? band + 1 : 0;
        for (Index v = 0; v < Whole::count; ++v) {
            Floats worst = {};
            for (Index i = first; i < first + band_rows; ++i) {
                const Floats low = Whole::at(b.low[i], v);
                const Floats high = Whole::at(b.high[i], v);
                const Floats k = low == high ? Floats{} + 1.0F : stiffness;
                const auto prox = [&](Floats h) {
                    const Floats clamped = smaller(larger(h, low), high);
                    const Floats soft = h + k * (clamped - h);
                    if constexpr (limits == Limits::floored) {
                        return low == high ? low
                                           : smaller(larger(soft, b.floor * low), b.floor * high);
                    }
                    return limits == Limits::hard ? clamped : soft;
                };
                Floats h = Whole::at(b.state[i], v);
                const Floats y = __builtin_convertvector(Whole::at(sums[i - first], v), Floats);
                const Floats residual = gain * y - prox(h);
                h += (low == high ? exact_relaxation : relaxation) * residual;
                const Floats next = 2.0F * prox(h) - h;
                Whole::at(b.state[i], v) = h;
                Whole::at(out[i], v) = next;
                worst = larger(worst, residual * residual);
                peak_squared = larger(peak_squared, next * next);
            }
            Whole::at(b.residuals[first / band_rows], v) = worst;
            residual_squared = larger(residual_squared, worst);
        }
    }
    return {__builtin_sqrtf(largest_lane(residual_squared)),
            __builtin_sqrtf(largest_lane(peak_squared))};
}

/// The outer factor, from `count` inputs. Returns how many outputs they give.
inline Index decimate(const SeamlessAdmm& job, const Row<float>* in, Index count) {
    const Index taps = job.outer_taps;
    const Index step = job.phases;
    const Index outputs = (count - taps) / step + 1;
    const float* const outer = job.outer;
    Row<float>* const out = job.slow;
    constexpr Index tile = 4; // outputs at once, which hides a multiply-add's latency
    for (Index next = 0; next < outputs; next += tile) {
        const Index first = next + tile < outputs ? next : outputs - tile;
        for (Index v = 0; v < Whole::count; v += 2) {
            const Row<float>* left = in + first * step;
            const Row<float>* right = left + taps - 1;
            Floats sums[2 * tile];
#pragma GCC unroll 8
            for (Index i = 0; i < 2 * tile; ++i) {
                sums[i] = outer[taps / 2] * Whole::at(left[i / 2 * step + taps / 2], v + i % 2);
            }
            for (Index j = 0; j < taps / 2; ++j, ++left, --right) {
#pragma GCC unroll 8
                for (Index i = 0; i < 2 * tile; ++i) {
                    sums[i] += outer[j] * (Whole::at(left[i / 2 * step], v + i % 2) +
                                           Whole::at(right[i / 2 * step], v + i % 2));
                }
            }
#pragma GCC unroll 8
            for (Index i = 0; i < 2 * tile; ++i) {
                Whole::at(out[first + i / 2], v + i % 2) = sums[i];
            }
        }
    }
    return outputs;
}

/// Writes job.pairs from `count` rows, rounded up to even. Returns the gain that undoes both
/// roundings.
inline float round_input(const SeamlessAdmm& job, const Row<float>* in, Index count, float peak) {
    const float scale = largest_rounded / (peak + 1);
    for (Index k = 0; k < count; k += 2) {
        for (Index v = 0; v < Whole::count; ++v) {
            put_pair<Whole>(job.pairs, k, v, Whole::at(in[k], v), Whole::at(in[k + 1], v),
                            Floats{} + scale);
        }
    }
    return 1 / (scale * job.rounded_scale);
}

/// The middle factor, from `count` inputs into job.slow, where they may lie.
template <typename T>
void filter_slowly(const SeamlessAdmm& job, const T* band, const Row<T>* in, Index count) {
    const Index depth = (job.middle_taps + band_rows - 1) / packing<T>;
    for (Index first = 0; first + job.middle_taps <= count; first += band_rows) {
        Row<T> sums[band_rows];
        multiply<Whole>(band, band_rows, band_rows, depth, in + first / packing<T>, sums);
        for (Index i = 0; i < band_rows; ++i) {
            for (Index v = 0; v < Whole::count; ++v) {
                Whole::at(job.slow[first + i], v) =
                    __builtin_convertvector(Whole::at(sums[i], v), Floats);
            }
        }
    }
}

template <Limits limits>
SeamlessStep step_seamless(const SeamlessAdmm& job, const Row<float>* in, float peak,
                           Row<float>* out) {
    // In margins. Rounding an input of this peak to 16 bits moves y by under 0.001 RMS.
    constexpr float most_rounded_peak = 100;
    const bool rounds = job.rounded_scale > 0 && job.relaxation > 0 && peak < most_rounded_peak;
    in -= job.half_taps;
    if (job.outer_taps > 0 && job.relaxation > 0) {
        const Index count = decimate(job, in + 1, job.length + 2 * job.half_taps - 1);
        __builtin_memset(job.slow + count, 0, band_rows * sizeof *job.slow);
        if constexpr (integers_pay) {
            if (rounds) {
                const float gain = round_input(job, job.slow, count, job.outer_norm * peak);
                filter_slowly(job, job.rounded_bands, job.pairs, count);
                return update_seamless<limits>(job, job.bands, job.slow, gain, out);
            }
        }
        filter_slowly(job, job.middle_band, job.slow, count);
        return update_seamless<limits>(job, job.bands, job.slow, 1, out);
    }
    if constexpr (integers_pay) {
        if (rounds) {
            const float gain = round_input(job, in, job.length + 2 * job.half_taps, peak);
            return update_seamless<limits>(job, job.rounded_bands, job.pairs, gain, out);
        }
    }
    return update_seamless<limits>(job, job.bands, in, 1, out);
}

inline SeamlessStep seamless_step(const SeamlessAdmm& job, const Row<float>* in, float peak,
                                  Row<float>* out) {
    const auto step = job.stiffness == 1 ? step_seamless<Limits::hard>
                      : job.floor > 0    ? step_seamless<Limits::floored>
                                         : step_seamless<Limits::soft>;
    return step(job, in, peak, out);
}

} // namespace
} // namespace zerocross
