// A complex autoregressive prior, one in each lane, on unknowns that are I and Q in turn.
#pragma once

#include "banded.h"

namespace zerocross {
namespace {

template <Index order>
struct Autoregression {
    static constexpr Index width = 2 * order + 2;
    /// White power in the prior, as a share. It keeps single precision enough for the solver.
    static constexpr float least_share = 4e-5F;

    Complexes correlation[order + 1]; ///< E c[k + lag] conj(c[k])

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
