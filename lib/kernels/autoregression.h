// A complex autoregressive prior, one in each lane, on unknowns that are I and Q in turn.
#pragma once

#include "banded.h"

namespace zerocross {
namespace {

/// a conj(b)
inline Complexes against(const Complexes& a, const Complexes& b) {
    return {a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
}

template <Index order>
struct Autoregression {
    static constexpr Index width = 2 * order + 2;
    /// White power in the prior, as a share. It keeps single precision enough for the solver.
    static constexpr float least_share = 4e-5F;

    Complexes correlation[order + 1]; ///< E c[k + lag] conj(c[k])

    /// A step of expectation maximisation, from the posterior of `count` coefficients.
    void learn(const Floats* mean, const Column<width>* covariance, Index count) {
        // Without a taper, the cut ends would leak into the stop band.
        const auto taper = [count](Index k) {
            const float edge = static_cast<float>(k + 1 < count - k ? k + 1 : count - k);
            const float rise = edge / (0.15F * static_cast<float>(count));
            return rise < 1 ? rise * rise * (3 - 2 * rise) : 1.0F;
        };
        Complexes sums[order + 1] = {};
        float weights[order + 1] = {};
        float total = 0;
        for (Index k = count - 1; k >= 0; --k) {
#pragma GCC unroll 8
            for (Index lag = order; lag > 0; --lag) {
                weights[lag] = weights[lag - 1];
            }
            weights[0] = taper(k);
            total += weights[0] * weights[0];
            const Floats* x = mean + 2 * k;
            const Floats* i = covariance[2 * k].at;
            const Floats* q = covariance[2 * k + 1].at;
#pragma GCC unroll 8
            for (Index lag = 0; lag <= order; ++lag) {
                const Complexes product = against({x[2 * lag], x[2 * lag + 1]}, {x[0], x[1]});
                const float weight = weights[0] * weights[lag];
                sums[lag].re += weight * (product.re + i[2 * lag] + q[2 * lag]);
                if (lag > 0) {
                    sums[lag].im += weight * (product.im + i[2 * lag + 1] - q[2 * lag - 1]);
                }
            }
        }
        for (Index lag = 0; lag <= order; ++lag) {
            correlation[lag] = {sums[lag].re / total, sums[lag].im / total};
        }
    }

    /// Adds the exact precision of `count` coefficients, by Gohberg and Semencul's formula.
    void add_precision(Column<width>* matrix, Index count) const {
        Complexes a[order + 1] = {};
        const Floats scale = 2 / whiten(a);
        Complexes sums[order + 1] = {};
        for (Index k = 0; k < count; ++k) {
#pragma GCC unroll 8
            for (Index lag = 0; lag <= order; ++lag) {
                Complexes& sum = sums[lag];
                if (k + lag <= order) {
                    const Complexes term = against(a[k + lag], a[k]);
                    sum = {sum.re + scale * term.re, sum.im + scale * term.im};
                }
                if (k + lag >= count) {
                    break;
                }
                if (count - k <= order) {
                    const Complexes term = against(a[count - k], a[count - k - lag]);
                    sum = {sum.re - scale * term.re, sum.im - scale * term.im};
                }
                matrix[2 * k].at[2 * lag] += sum.re;
                matrix[2 * k + 1].at[2 * lag] += sum.re;
                if (lag > 0) {
                    matrix[2 * k].at[2 * lag + 1] += sum.im;
                    matrix[2 * k + 1].at[2 * lag - 1] -= sum.im;
                }
            }
        }
    }

    /// Levinson and Durbin's recursion: writes the whitening filter, and returns its output's
    /// power.
    Floats whiten(Complexes (&a)[order + 1]) const {
        Floats power = correlation[0].re * (1 + least_share);
        const Floats least = correlation[0].re * least_share;
        a[0].re = Floats{} + 1.0F;
        for (Index m = 1; m <= order; ++m) {
            Complexes reflection = {};
            Complexes before[order + 1];
            for (Index k = 0; k <= m; ++k) {
                before[k] = a[k];
                const Complexes term =
                    against(a[k], {correlation[m - k].re, -correlation[m - k].im});
                reflection = {reflection.re - term.re / power, reflection.im - term.im / power};
            }
            const Floats size = against(reflection, reflection).re;
            const Floats stable = size < 1.0F ? Floats{} + 1.0F : Floats{};
            for (Index k = 1; k <= m; ++k) {
                const Complexes term = against(reflection, before[m - k]);
                a[k] = {a[k].re + stable * term.re, a[k].im + stable * term.im};
            }
            power = larger(power * (1 - stable * size), least);
        }
        return power;
    }
};

} // namespace
} // namespace zerocross
