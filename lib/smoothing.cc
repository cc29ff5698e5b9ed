#include "smoothing.h"

#include <cmath>
#include <numeric>
#include <utility>

namespace zerocross {
namespace {

// The grid of q runs in half decades from 10^-4.5 to 1 per symbol. At its ends, the walk needs
// about 30,000 symbols, or one, to match the measurement noise. Each point costs one factorisation.
constexpr int lowest_half_decade = -9;
// Akaike's penalty for one more parameter, in -2 ln(likelihood). It keeps measurement noise from
// passing as process noise, at the price of missing a very weak random walk.
constexpr double process_noise_penalty = 2;
// The same for a parabola. It is high, as a random walk often looks like one.
constexpr double drift_penalty = 15;
constexpr double least_drift_symbols = 500; // a head alone shows none
constexpr double most_product = 1e200;      // leaves room for one more pivot

/// The likelihood of one q. The differences d of the values have mean slope * dt and covariance
/// R C, where C is tridiagonal: 2 + q dt on the diagonal, and -1 beside it. With C = L P L^T,
/// generalised least squares takes linear time:
///
///     slope = (dt^T C^-1 d) / (dt^T C^-1 dt),    e = d - slope dt,
///     cost = ln det C + ln(dt^T C^-1 dt) + e^T C^-1 e / R.
struct RandomWalkFit {
    std::vector<double> pivots;      ///< the diagonal of P
    std::vector<double> differences; ///< L^-1 d
    std::vector<double> intervals;   ///< L^-1 dt
    double slope = 0;
    double cost = 0; ///< -2 ln(likelihood) up to a constant, with the slope integrated out

    void factor(const std::vector<double>& times, const std::vector<double>& values,
                double process_noise, double measurement_variance) {
        const std::size_t count = times.size() - 1;
        pivots.resize(count);
        differences.resize(count);
        intervals.resize(count);
        double dt_dt = 0;
        double dt_d = 0;
        double d_d = 0;
        cost = 0;
        double product = 1; // of pivots, which saves most of the logarithms
        for (std::size_t i = 0; i < count; ++i) {
            const double dt = times[i + 1] - times[i];
            const double carry = i > 0 ? 1 / pivots[i - 1] : 0;
            pivots[i] = 2 + process_noise * dt - carry;
            intervals[i] = dt + (i > 0 ? carry * intervals[i - 1] : 0);
            differences[i] = values[i + 1] - values[i] + (i > 0 ? carry * differences[i - 1] : 0);
            dt_dt += intervals[i] * intervals[i] / pivots[i];
            dt_d += intervals[i] * differences[i] / pivots[i];
            d_d += differences[i] * differences[i] / pivots[i];
            product *= pivots[i];
            if (product > most_product || i + 1 == count) {
                cost += std::log(std::exchange(product, 1));
            }
        }
        slope = dt_d / dt_dt;
        cost += std::log(dt_dt) + (d_d - slope * dt_d) / measurement_variance;
    }
};

RandomWalkFit likeliest(const std::vector<double>& times, const std::vector<double>& values,
                        double measurement_variance) {
    RandomWalkFit best;
    RandomWalkFit trial;
    best.factor(times, values, 0, measurement_variance);
    best.cost -= process_noise_penalty;
    for (int half_decades = lowest_half_decade; half_decades <= 0; ++half_decades) {
        trial.factor(times, values, std::pow(10.0, half_decades / 2.0), measurement_variance);
        if (trial.cost < best.cost) {
            std::swap(best, trial);
        }
    }
    return best;
}

/// The backward pass subtracts the estimate of n, D^T C^-1 e, where D takes differences.
Curve smoothed(const RandomWalkFit& best, const std::vector<double>& times,
               const std::vector<double>& values) {
    Curve curve{times, values, best.slope};
    double weight = 0;
    for (std::size_t i = best.pivots.size(); i-- > 0;) {
        weight = (best.differences[i] - best.slope * best.intervals[i] + weight) / best.pivots[i];
        curve.values[i + 1] -= weight;
        curve.values[i] += weight;
    }
    return curve;
}

} // namespace

Curve smooth(const std::vector<double>& times, const std::vector<double>& values,
             double measurement_variance) {
    return smoothed(likeliest(times, values, measurement_variance), times, values);
}

Curve smooth_with_drift(const std::vector<double>& times, const std::vector<double>& values,
                        double measurement_variance) {
    // Least squares, by the part of time^2 that no line explains.
    const auto count = static_cast<double>(times.size());
    const double middle = std::accumulate(times.begin(), times.end(), 0.0) / count;
    double second = 0;
    double third = 0;
    for (const double time : times) {
        second += (time - middle) * (time - middle);
        third += (time - middle) * (time - middle) * (time - middle);
    }
    double overlap = 0;
    double energy = 0;
    for (std::size_t i = 0; i < times.size(); ++i) {
        const double bend =
            (times[i] - middle) * (times[i] - middle - third / second) - second / count;
        overlap += bend * values[i];
        energy += bend * bend;
    }
    const RandomWalkFit straight = likeliest(times, values, measurement_variance);
    if (times.back() > least_drift_symbols &&
        overlap * overlap > drift_penalty * energy * measurement_variance) {
        std::vector<double> rest = values;
        for (std::size_t i = 0; i < times.size(); ++i) {
            rest[i] -= overlap / energy * times[i] * times[i];
        }
        const RandomWalkFit bent = likeliest(times, rest, measurement_variance);
        if (bent.cost + drift_penalty < straight.cost) {
            Curve curve = smoothed(bent, times, rest);
            curve.curvature = overlap / energy;
            return curve;
        }
    }
    return smoothed(straight, times, values);
}

double Curve::at(double time, std::size_t& segment) const {
    while (segment + 1 < times.size() && times[segment + 1] <= time) {
        ++segment;
    }
    const bool between = segment + 1 < times.size() && time > times[segment];
    const double rate =
        between ? (values[segment + 1] - values[segment]) / (times[segment + 1] - times[segment])
                : slope;
    return values[segment] + rate * (time - times[segment]) + curvature * time * time;
}

} // namespace zerocross
