// One step of the seamless solver. zerocross/seamless_solver.h has its equations.
#pragma once

#include "products.h"

namespace zerocross {
namespace {

/// Updates the state from y = gain * (bands times `in`).
template <bool hard, typename T>
SeamlessStep update_seamless(const SeamlessAdmm& job, const T* bands, const Row<T>* in, float gain,
                             Row<float>* out) {
    const SeamlessAdmm b = job;
    constexpr Index packed = packing<T>;
    const Index depth = b.relaxation > 0 ? b.depth / packed : 0;
    const Index per_input = b.stages[0].step > 0 ? b.stages[0].step : packed;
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
                const auto prox = [&](Floats h) {
                    const Floats clamped = smaller(larger(h, low), high);
                    if constexpr (hard) {
                        return clamped;
                    }
                    const Floats soft = h + b.stiffness * (clamped - h);
                    const Floats floored =
                        b.floor > 0 ? smaller(larger(soft, b.floor * low), b.floor * high) : soft;
                    return low == high ? low : floored;
                };
                Floats& h = Whole::at(b.state[i], v);
                const Floats y = __builtin_convertvector(Whole::at(sums[i - first], v), Floats);
                const Floats residual = gain * y - prox(h);
                h += b.relaxation * residual;
                const Floats next = Whole::at(out[i], v) = 2.0F * prox(h) - h;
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

/// Returns how many outputs the `count` inputs give.
inline Index decimate(const Decimating& f, const Row<float>* in, Index count, Row<float>* out) {
    const Index outputs = (count - f.taps) / f.step + 1;
    for (Index first = 0; first < outputs; first += band_rows) {
        const Index rows = outputs - first < band_rows ? outputs - first : band_rows;
        multiply<Whole>(f.band, band_rows, rows, (rows - 1) * f.step + f.taps, in + first * f.step,
                        out + first);
    }
    return outputs;
}

template <bool hard>
SeamlessStep step_seamless(const SeamlessAdmm& job, const Row<float>* in, float peak,
                           Row<float>* out) {
    // In margins. Rounding an input of this peak to 16 bits moves y by under 0.001 RMS.
    constexpr float most_rounded_peak = 100;
    in -= job.half_taps;
    if (job.stages[0].step > 0 && job.relaxation > 0) {
        const Index count =
            decimate(job.stages[0], in + 1, job.length + 2 * job.half_taps - 1, job.slow);
        decimate(job.stages[1], job.slow, count, job.slow + count);
        return update_seamless<hard>(job, job.bands, job.slow + count, 1, out);
    }
    if constexpr (integers_pay) {
        if (job.rounded_scale > 0 && job.relaxation > 0 && peak < most_rounded_peak) {
            const float scale = largest_rounded / (peak + 1);
            const Index rows = job.length + 2 * job.half_taps;
            for (Index k = 0; k < rows; k += 2) {
                for (Index v = 0; v < Whole::count; ++v) {
                    put_pair<Whole>(job.pairs, k, v, Whole::at(in[k], v), Whole::at(in[k + 1], v),
                                    Floats{} + scale);
                }
            }
            return update_seamless<hard>(job, job.rounded_bands, job.pairs,
                                         1 / (scale * job.rounded_scale), out);
        }
    }
    return update_seamless<hard>(job, job.bands, in, 1, out);
}

inline SeamlessStep seamless_step(const SeamlessAdmm& job, const Row<float>* in, float peak,
                                  Row<float>* out) {
    return job.stiffness == 1 ? step_seamless<true>(job, in, peak, out)
                              : step_seamless<false>(job, in, peak, out);
}

} // namespace
} // namespace zerocross
