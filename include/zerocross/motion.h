// Wiener prediction of one user's channel, under a model of its motion that is learnt as it goes.
//
// The gains' covariance over the delay basis is learnt, which gives the room's own delay profile.
// Along each of its axes, a gain is a Gaussian process with a power P_k, and the autocorrelation of
// Clarke's model beside a part that stands still:
//
//     R(t) = P_k (1 - share + share J0(2 pi doppler t)).
//
// The Doppler shift and the moving share are those that make the latest soundings likeliest.
//
// Signs show a channel only up to a complex factor: a steered user has no phase of its own, and the
// amplitude is rough. Those factors are therefore fitted for all soundings together, again with
// each new one. Aligning only the newest on its prediction would cost 10 dB at walking pace.
#pragma once

#include "zerocross/forecast.h"
#include "zerocross/pilot_signal.h"

#include <deque>

namespace zerocross {

struct Measurement {
    double time;
    Gains gains;           ///< of about unit norm, and of any phase
    double noise;          ///< the variance of each
    double level;          ///< the logarithm of their true norm,
    double level_variance; ///< and its variance
};

/// All that is const needs a sounding, but for size() and functions().
class Motion {
public:
    /// `prior` has the share of the power that each function of the basis is expected to hold.
    explicit Motion(std::vector<double> prior);

    /// The new sounding keeps its phase, and the others are turned to suit it.
    void add(Measurement measurement);
    /// Forgets all but the latest soundings, just before another is added.
    void keep(std::size_t count);
    /// The whole channel has become stronger by this logarithm.
    void rescale(double level);

    [[nodiscard]] std::size_t size() const { return window_.size(); }
    [[nodiscard]] std::ptrdiff_t functions() const { return axes_.size(); }
    /// The forecast that is acted on.
    [[nodiscard]] const Forecast& likeliest() const { return likeliest_; }
    /// That of the fastest model that the soundings allow. It says when to sound again, which in a
    /// still room is ever more seldom as the evidence grows.
    [[nodiscard]] const Forecast& fastest() const { return fastest_; }
    /// The sum of P_k.
    [[nodiscard]] double power() const;
    [[nodiscard]] bool is_still() const;

    /// The gains that are expected.
    [[nodiscard]] Gains at(double time) const;
    /// How far those of each function may be off.
    [[nodiscard]] std::vector<double> variances(double time) const;
    /// The share of the channel's power that may be unknown.
    [[nodiscard]] double doubt(double time) const;
    /// Rows of gains, one for each axis, that have the channel's mean delay profile. Axes that
    /// noise alone could give, up to Marchenko and Pastur's edge, are left out.
    [[nodiscard]] Gains profile() const;

private:
    struct Kept : Measurement {
        std::complex<double> scale; ///< the factor that the signs did not show
        Gains along;                ///< the gains times that, along the axes
    };

    [[nodiscard]] std::ptrdiff_t antennas() const;
    [[nodiscard]] double mean_noise() const;
    void learn_axes();
    [[nodiscard]] std::vector<MotionModel> models_to_try();
    void fit();

    std::vector<double> prior_, powers_;
    Square<std::complex<double>> axes_; ///< in columns, from the strongest down
    std::deque<Kept> window_;
    Forecast likeliest_, fastest_;
    int steady_ = 0; ///< soundings since other models were tried
};

} // namespace zerocross
