// Channel sounding from 1-bit samples: maximum a posteriori estimation in a probit model.
//
// Without noise, and in units of the noise's standard deviation on one rail, a user's sample i is
//
//     y[i] = c exp(j (phi + Omega u_i)) s(i / rate + tau + e u_i),    u_i = i / n - 1/2,
//
// where s is the PilotSignal for gains g of unit norm. The other unknowns are the amplitude c, the
// phase phi, the phase Omega that the carrier offset adds over the pilots, the timing offset tau,
// and the time e that the clock offset adds. On each rail, with Phi the normal distribution
// function,
//
//     P(sign) = Phi(sign * y).
//
// A sign shows only a quadrant. But every antenna sends its own pseudo-random phases at once, so
// the sum that arrives sweeps all angles, every pair of antennas adds and cancels in turn, and the
// signs between symbols show the timing offset and the echoes.
//
// Gauss-Newton maximises the sum of ln P, plus a Gaussian prior on g. Each step is taken in a small
// subspace: the five scalars, the gradient for g, and the last step of g, as conjugate gradients
// do.
#pragma once

#include "zerocross/pilot_search.h"

#include <array>

namespace zerocross {

struct Probit;

/// Scales the gains to unit norm, unless all are 0. Returns the square of the norm that they had.
double normalise(Gains& gains);

class SoundingFit {
public:
    using Scalars = std::array<double, 5>; ///< c, phi, Omega, tau and e

    /// What the signs alone say of the gains, to first order.
    struct Innovation {
        Gains change;    ///< from those of the fit
        double variance; ///< of each
    };

    /// `pilots` must outlive this, and have an envelope for each sign. `expected` is the c that
    /// earlier reports lead one to expect, or 0.
    SoundingFit(const Pilots& pilots, const Signs& signs, Alignment start, double expected);

    /// They are scaled to unit norm. It must be called before a fit.
    void set_gains(Gains gains);
    /// A linear estimate of them, from the signs as if they were samples.
    [[nodiscard]] Gains matched() const;

    /// Fits the scalars alone.
    Innovation align();
    /// Fits everything, after align(), under a prior with a variance for each function.
    Innovation refine(const Gains& mean, const std::vector<double>& variances);

    [[nodiscard]] const Gains& gains() const { return channel_.gains; }
    [[nodiscard]] const Scalars& scalars() const { return scalars_; }
    [[nodiscard]] Scalars variances() const;

private:
    static constexpr std::size_t most_unknowns = 7;
    using Vector = std::array<double, most_unknowns>;
    using Matrix = std::array<Vector, most_unknowns>;

    struct alignas(128) Terms {
        float values[32];
    };

    /// Gains, and the spectrum of s for them, which is linear in them.
    struct Channel {
        Gains gains;
        Split spectrum;

        void add(std::complex<double> factor, const Channel& term);
    };

    struct Score {
        Gains gradient;
        double information; ///< the curvature, which is about the same for all gains
    };

    [[nodiscard]] Probit job();
    void evaluate();
    [[nodiscard]] Score score() const;
    [[nodiscard]] Innovation innovation(Score score) const;
    /// Moves the scalars, and returns the Newton decrement. `hessian` and `step` bring the prior's
    /// curvature and gradient along the directions of g. `step` returns how far to go in each.
    double move(const std::vector<Channel>& directions, Matrix hessian, Vector& step);

    const PilotSignal* signal_;
    Split signs_;
    std::ptrdiff_t count_; ///< of signs
    std::vector<float> envelope_;
    double power_;
    Scalars scalars_, ridges_;
    double redundancy_ = 1; ///< signs within a symbol share their noise, which divides ln P by this
    Channel channel_;
    Split residual_;       ///< the gradient of ln P in c s
    double curvature_ = 0; ///< summed over the signs, with the envelope's square
    std::vector<Terms> terms_;
    Scalars variances_{};
};

} // namespace zerocross
