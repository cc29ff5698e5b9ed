// The Wiener filter for one model of zerocross/motion.h.
#pragma once

#include "zerocross/small_matrices.h"

namespace zerocross {

struct MotionModel {
    double doppler; ///< in symbol rates
    double share;   ///< of the power that moves

    /// If only a part moves, the Doppler shift of a whole that would change as fast.
    [[nodiscard]] double speed() const;
    [[nodiscard]] double correlation(double lag) const;
};

class Forecast {
public:
    Forecast() = default;
    /// For soundings at these times with these noises, and axes with these powers.
    Forecast(MotionModel model, std::vector<double> times, const std::vector<double>& noises,
             std::vector<double> powers);

    [[nodiscard]] const MotionModel& model() const { return model_; }
    /// For each axis, the inverse of a gain's covariance over the soundings.
    [[nodiscard]] const std::vector<Square<double>>& precisions() const { return precisions_; }
    /// Of those covariances, summed.
    [[nodiscard]] double log_determinant() const { return log_determinant_; }

    /// axes x soundings: the weight of each in the prediction.
    [[nodiscard]] std::vector<double> taps(double time) const;
    /// On each axis, the mean square error of a gain that was predicted for `made_for`.
    [[nodiscard]] std::vector<double> errors(double time, double made_for) const;

private:
    [[nodiscard]] std::vector<double> correlations(double time) const;
    [[nodiscard]] std::vector<double> taps_for(const std::vector<double>& correlations) const;

    MotionModel model_{};
    std::vector<double> times_, powers_;
    std::vector<Square<double>> precisions_;
    double log_determinant_ = 0;
};

} // namespace zerocross
