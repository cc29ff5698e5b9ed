// The derivatives of the log-likelihood of zerocross/sounding.h, with a sample in each lane.
#pragma once

#include "likelihoods.h"
#include "pilots.h"

namespace zerocross {
namespace {

/// Of one vector of samples. The real parts are of the I rail, and the others of Q.
struct SignTerms {
    Complexes phasor;   ///< the carrier's
    Complexes value;    ///< of s, turned by it
    Complexes slope;    ///< the same of its derivative
    Complexes gradient; ///< of ln P, in y
    Complexes weight;   ///< its curvature
};
static_assert(sizeof(SignTerms) == probit_floats * sizeof(Floats));

/// u_i, from sample `first` on.
inline Floats centred(const Probit& job, Index first) {
    Floats lanes = {};
    for (Index lane = 0; lane < floats; ++lane) {
        lanes[lane] = static_cast<float>(lane);
    }
    return (lanes + static_cast<float>(first)) * (1 / static_cast<float>(job.count)) - 0.5F;
}

/// With d = sign * y, and m = phi(d) / Phi(d), the gradient is m sign and the curvature m (m + d).
[[gnu::always_inline]] inline void probit(Floats y, Floats sign, Floats& gradient, Floats& weight) {
    const Floats d = y * sign;
    const Floats a = larger(d, -d);
    // m(-a) - a, to 0.03%.
    const Floats excess = (0.79812105F + a * (0.37491055F + a * 0.07837787F)) /
                          (1 + a * (0.92865373F + a * (0.37581487F + a * 0.07837787F)));
    const Floats wrong = a + excess;
    const Floats density = 0.39894228F * power_of_two(larger(-0.72134752F * a * a, Floats{} - 40));
    const Floats right = density * wrong / (wrong - density);
    const Floats m = d < 0.0F ? wrong : right;
    gradient = m * sign;
    weight = gradient * sign * (d < 0.0F ? excess : right + a);
}

inline float weigh_signs(const Probit& job, Parts<const float> samples, Parts<const float> slopes,
                         Parts<float> residual) {
    Complexes phasor = {};
    double turn[2] = {1, 0};
    for (Index lane = 0; lane < floats; ++lane) {
        phasor.re[lane] = static_cast<float>(turn[0]);
        phasor.im[lane] = static_cast<float>(turn[1]);
        const double re = turn[0] * job.turn[0] - turn[1] * job.turn[1];
        turn[1] = turn[0] * job.turn[1] + turn[1] * job.turn[0];
        turn[0] = re;
    }
    phasor = times(phasor, job.phasor[0], job.phasor[1]);
    auto* terms = reinterpret_cast<SignTerms*>(job.terms);
    Floats total = {};
    for (Index i = 0; i < job.count; i += floats, ++terms) {
        const Complexes slope = times(load(slopes, i), phasor);
        const Floats late = job.stretch * centred(job, i);
        const Complexes value =
            times(load(samples, i), phasor) + Complexes{late * slope.re, late * slope.im};
        const Complexes signs = load(job.signs, i);
        Complexes gradient;
        Complexes weight;
        probit(job.amplitude * value.re, signs.re, gradient.re, weight.re);
        probit(job.amplitude * value.im, signs.im, gradient.im, weight.im);
        *terms = {phasor, value, slope, gradient, weight};
        store(residual, i, against(gradient, phasor));
        const Floats envelope = load(job.envelope + i);
        total += (weight.re + weight.im) * envelope * envelope;
        phasor = times(phasor, static_cast<float>(turn[0]), static_cast<float>(turn[1]));
    }
    return sum_of_lanes(total);
}

template <Index unknowns>
void sum_normal_equations(const Probit& job, const Parts<const float>* moved,
                          NormalEquations& out) {
    Floats gradient[unknowns] = {};
    Floats hessian[unknowns][unknowns] = {};
    const auto* terms = reinterpret_cast<const SignTerms*>(job.terms);
    for (Index i = 0; i < job.count; i += floats, ++terms) {
        const Floats u = centred(job, i);
        const Complexes turned{-terms->value.im, terms->value.re};
        Complexes row[probit_unknowns] = {terms->value,
                                          turned,
                                          {u * turned.re, u * turned.im},
                                          terms->slope,
                                          {u * terms->slope.re, u * terms->slope.im}};
#pragma GCC unroll 2
        for (Index k = probit_scalars; k < unknowns; ++k) {
            row[k] = times(load(moved[k - probit_scalars], i), terms->phasor);
        }
#pragma GCC unroll 8
        for (Index a = 0; a < unknowns; ++a) {
            gradient[a] += terms->gradient.re * row[a].re + terms->gradient.im * row[a].im;
            const Complexes weighted{terms->weight.re * row[a].re, terms->weight.im * row[a].im};
#pragma GCC unroll 8
            for (Index b = 0; b <= a; ++b) {
                hessian[a][b] = hessian[a][b] + weighted.re * row[b].re + weighted.im * row[b].im;
            }
        }
    }
    const auto scale = [&](Index a) { return a > 0 ? job.amplitude : 1; };
    for (Index a = 0; a < unknowns; ++a) {
        out.gradient[a] = scale(a) * sum_of_lanes(gradient[a]);
        for (Index b = 0; b <= a; ++b) {
            out.hessian[a][b] = out.hessian[b][a] =
                scale(a) * scale(b) * sum_of_lanes(hessian[a][b]);
        }
    }
}

inline NormalEquations normal_equations(const Probit& job, const Parts<const float>* moved) {
    NormalEquations out = {};
    moved != nullptr ? sum_normal_equations<probit_unknowns>(job, moved, out)
                     : sum_normal_equations<probit_scalars>(job, moved, out);
    return out;
}

} // namespace
} // namespace zerocross
