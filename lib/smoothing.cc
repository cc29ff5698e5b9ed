#include "smoothing.h"

#include <cmath>
#include <utility>

namespace zerocross {
namespace {

/// Steps between values have mean slope * gap, and in units of the noise a tridiagonal covariance
/// C: 2 + wander * gap on its diagonal and -1 beside it. This is C's LDL^T factor, with the steps
/// and gaps solved through L.
struct Factored {
    std::vector<double> pivots;
    std::vector<double> steps;
    std::vector<double> gaps;
    double slope = 0;
    double cost = 0; ///< -2 ln of the likelihood, with the slope integrated out

    void factor(const std::vector<double>& times, const std::vector<double>& values, double wander,
                double noise) {
        const std::size_t count = times.size() - 1;
        pivots.resize(count);
        steps.resize(count);
        gaps.resize(count);
        double gap_gap = 0;
        double gap_step = 0;
        double step_step = 0;
        cost = 0;
        for (std::size_t i = 0; i < count; ++i) {
            const double gap = times[i + 1] - times[i];
            const double carry = i > 0 ? 1 / pivots[i - 1] : 0;
            pivots[i] = 2 + wander * gap - carry;
            gaps[i] = gap + (i > 0 ? carry * gaps[i - 1] : 0);
            steps[i] = values[i + 1] - values[i] + (i > 0 ? carry * steps[i - 1] : 0);
            gap_gap += gaps[i] * gaps[i] / pivots[i];
            gap_step += gaps[i] * steps[i] / pivots[i];
            step_step += steps[i] * steps[i] / pivots[i];
            cost += std::log(pivots[i]);
        }
        slope = gap_step / gap_gap;
        cost += std::log(gap_gap) + (step_step - slope * gap_step) / noise;
    }
};

} // namespace

Curve smooth(const std::vector<double>& times, const std::vector<double>& values, double noise) {
    Factored best;
    Factored tried;
    best.factor(times, values, 0, noise);
    best.cost -= 2; // a slight preference for the plain line keeps noise from passing as wander
    for (int half_decades = -9; half_decades <= 0; ++half_decades) {
        tried.factor(times, values, std::pow(10.0, half_decades / 2.0), noise);
        if (tried.cost < best.cost) {
            std::swap(best, tried);
        }
    }
    // The noise in the values is D^T C^-1 (steps - slope * gaps), where D takes differences.
    Curve curve{times, values, best.slope};
    double weight = 0;
    for (std::size_t i = best.pivots.size(); i-- > 0;) {
        weight = (best.steps[i] - best.slope * best.gaps[i] + weight) / best.pivots[i];
        curve.values[i + 1] -= weight;
        curve.values[i] += weight;
    }
    return curve;
}

double Curve::at(double time, std::size_t& place) const {
    while (place + 1 < times.size() && times[place + 1] <= time) {
        ++place;
    }
    const bool between = place + 1 < times.size() && time > times[place];
    const double rate =
        between ? (values[place + 1] - values[place]) / (times[place + 1] - times[place]) : slope;
    return values[place] + rate * (time - times[place]);
}

} // namespace zerocross
