#include "zerocross/motion.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

namespace zerocross {
namespace {

using Index = std::ptrdiff_t;
using Double = std::complex<double>;

constexpr std::size_t most_soundings = 12; // twice as many would gain under 1 dB
constexpr double calm_prior =
    0.4; // a model that is e times as fast must be likelier by this logarithm
constexpr double plausible = 2; // in the same unit, from the likeliest
constexpr int steady_soundings =
    6; // for which the models are kept, while soundings come at an even pace
constexpr double neighbours = 3;      // the factor in speed within which others are then tried
constexpr double still_cycles = 0.05; // over all the soundings
// The power of a function is learnt, down to this share of what the basis expects.
constexpr double least_power = 0.02;

std::vector<MotionModel> all_models() {
    constexpr int count = 27;
    std::vector<MotionModel> models;
    for (int k = 0; k < count; ++k) {
        const double doppler = std::pow(10, -8 + 4.0 * k / (count - 1));
        if (doppler > 5e-7) {
            models.push_back({doppler, 0.05});
        }
        models.push_back({doppler, 1});
    }
    return models;
}

/// What the likelihood needs to know of the soundings.
struct Evidence {
    std::vector<Square<Double>> grams; ///< for each axis, between the soundings
    std::vector<double> errors;        ///< of their present levels,
    std::vector<double> weights;       ///< and half the precisions of those
    double antennas;
};

struct Aligned {
    Forecast forecast;
    std::vector<Double> steps;
    double cost;
};

/// The likeliest factors 1 + s, and the negative log-likelihood there:
///
///     (1 + s)^H Q (1 + s) - 2 n sum(Re s) + sum(weights (Re s - errors)^2) + log det.
///
/// The second term is the Jacobian of scaling n gains, without which all would shrink.
Aligned aligned(Forecast forecast, const Evidence& evidence) {
    const auto count = static_cast<Index>(evidence.errors.size());
    Square<double> hessian(2 * count);
    std::vector<double> slopes(2 * count);
    double cost = 0;
    for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < count; ++j) {
            Double q;
            for (std::size_t k = 0; k < evidence.grams.size(); ++k) {
                q += forecast.precisions()[k][i][j] * evidence.grams[k][i][j];
            }
            hessian[i][j] = hessian[count + i][count + j] = q.real();
            hessian[count + i][j] = q.imag();
            hessian[i][count + j] = -q.imag();
            slopes[i] -= q.real();
            slopes[count + i] -= q.imag();
            cost += q.real();
        }
    }
    const double jacobian =
        std::min(cost / static_cast<double>(count),
                 evidence.antennas * static_cast<double>(evidence.grams.size()));
    for (Index i = 0; i < count; ++i) {
        hessian[i][i] += evidence.weights[i];
        hessian[count + i][count + i] += 1;
        slopes[i] += jacobian + evidence.weights[i] * evidence.errors[i];
    }
    cost += evidence.antennas * forecast.log_determinant() + invert(hessian) / 2;
    std::vector<Double> steps(count);
    for (Index i = 0; i < 2 * count; ++i) {
        const double step = std::inner_product(slopes.begin(), slopes.end(), hessian[i], 0.0);
        steps[i % count] += i < count ? Double(step) : Double(0, step);
        cost -= step * slopes[i];
    }
    return {std::move(forecast), std::move(steps), cost};
}

template <typename Score>
const Aligned& least(const std::vector<Aligned>& tried, Score score) {
    return *std::min_element(tried.begin(), tried.end(), [&](const Aligned& a, const Aligned& b) {
        return score(a) < score(b);
    });
}

} // namespace

Motion::Motion(std::vector<double> prior)
    : prior_(std::move(prior)), powers_(prior_), axes_(static_cast<Index>(prior_.size())) {
    if (prior_.empty()) {
        throw std::invalid_argument("the basis needs a function");
    }
}

void Motion::add(Measurement measurement) {
    const auto size = static_cast<Index>(measurement.gains.size());
    if (size == 0 || size % functions() != 0 ||
        (!window_.empty() && size != antennas() * functions())) {
        throw std::invalid_argument("expected a gain for each antenna and function");
    }
    if (!window_.empty()) {
        const Kept& last = window_.back();
        const Double overlap =
            std::conj(last.scale) * inner(last.gains.data(), measurement.gains.data(), size);
        const Double turn = std::polar(1.0, std::arg(overlap));
        for (Kept& kept : window_) {
            kept.scale *= turn;
        }
    }
    keep(most_soundings - 1);
    const double scale = std::exp(measurement.level);
    window_.push_back({std::move(measurement), scale, {}});
    learn_axes();
    fit();
}

void Motion::keep(std::size_t count) {
    while (window_.size() > count) {
        window_.pop_front();
    }
}

void Motion::rescale(double level) {
    for (Kept& kept : window_) {
        kept.level += level;
        kept.scale *= std::exp(level);
    }
}

double Motion::power() const {
    return std::accumulate(powers_.begin(), powers_.end(), 0.0);
}

bool Motion::is_still() const {
    return likeliest_.model().speed() * (window_.back().time - window_.front().time) < still_cycles;
}

Gains Motion::at(double time) const {
    const std::vector<double> taps = likeliest_.taps(time);
    const Index rows = antennas();
    const std::size_t soundings = taps.size() / prior_.size();
    Gains gains(rows * functions());
    Gains along(rows);
    for (Index k = 0; k < functions(); ++k) {
        std::fill(along.begin(), along.end(), 0);
        for (std::size_t w = 0; w < window_.size(); ++w) {
            const double tap = taps[(k + 1) * soundings - window_.size() + w];
            const Double* const own = &window_[w].along[k * rows];
            for (Index a = 0; a < rows; ++a) {
                along[a] += tap * own[a];
            }
        }
        for (Index a = 0; a < rows; ++a) {
            for (Index f = 0; f < functions(); ++f) {
                gains[a * functions() + f] += along[a] * std::conj(axes_[f][k]);
            }
        }
    }
    return gains;
}

std::vector<double> Motion::variances(double time) const {
    const std::vector<double> errors = fastest_.errors(time, time);
    std::vector<double> variances(functions());
    for (Index f = 0; f < functions(); ++f) {
        for (Index k = 0; k < functions(); ++k) {
            variances[f] += std::norm(axes_[f][k]) * errors[k];
        }
    }
    return variances;
}

double Motion::doubt(double time) const {
    const std::vector<double> errors = fastest_.errors(time, time);
    return std::accumulate(errors.begin(), errors.end(), 0.0) / power();
}

Gains Motion::profile() const {
    const double ratio =
        static_cast<double>(functions()) / static_cast<double>(size() * antennas());
    const double edge = mean_noise() * (std::pow(1 + std::sqrt(ratio), 2) - 1);
    Gains rows;
    for (Index k = 0; k < functions() && (k == 0 || powers_[k] >= edge); ++k) {
        for (Index f = 0; f < functions(); ++f) {
            rows.push_back(std::sqrt(powers_[k]) * std::conj(axes_[f][k]));
        }
    }
    return rows;
}

Index Motion::antennas() const {
    return static_cast<Index>(window_.back().gains.size()) / functions();
}

double Motion::mean_noise() const {
    double sum = 0;
    for (const Kept& kept : window_) {
        sum += kept.noise * std::norm(kept.scale);
    }
    return sum / static_cast<double>(size());
}

/// Those along which the gains are uncorrelated, and their powers.
void Motion::learn_axes() {
    const Index count = functions();
    const Index rows = antennas();
    Square<Double> seen(count);
    double mean_square = 0;
    for (const Kept& kept : window_) {
        const double weight = std::norm(kept.scale) / static_cast<double>(size() * rows);
        mean_square += weight;
        for (const Double* row = kept.gains.data(); row < kept.gains.data() + rows * count;
             row += count) {
            for (Index i = 0; i < count; ++i) {
                const Double left = weight * std::conj(row[i]);
                for (Index j = i; j < count; ++j) {
                    seen[i][j] += left * row[j];
                }
            }
        }
    }
    for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < i; ++j) {
            seen[i][j] = std::conj(seen[j][i]);
        }
    }
    const std::vector<double> values = diagonalise(seen);
    const double noise = mean_noise();
    for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < count; ++j) {
            axes_[i][j] = i == j ? least_power * mean_square * prior_[i] : 0;
            for (Index k = 0; k < count && values[k] > noise; ++k) {
                axes_[i][j] += seen[i][k] * (values[k] - noise) * std::conj(seen[j][k]);
            }
        }
    }
    powers_ = diagonalise(axes_);
    Gains axis(count);
    for (Kept& kept : window_) {
        kept.along.resize(rows * count);
        for (Index k = 0; k < count; ++k) {
            for (Index f = 0; f < count; ++f) {
                axis[f] = std::conj(kept.scale * axes_[f][k]);
            }
            for (Index a = 0; a < rows; ++a) {
                kept.along[k * rows + a] = inner(axis.data(), &kept.gains[a * count], count);
            }
        }
    }
}

/// At an even pace, those that are in use, and now and then their neighbours.
std::vector<MotionModel> Motion::models_to_try() {
    static const std::vector<MotionModel> all = all_models();
    const double span = window_.back().time - window_.front().time;
    if (size() < most_soundings ||
        window_.back().time - window_[size() - 2].time >= 2 * span / (most_soundings - 1)) {
        steady_ = 0;
        return all;
    }
    steady_ = (steady_ + 1) % steady_soundings;
    const double first = likeliest_.model().speed();
    const double second = fastest_.model().speed();
    std::vector<MotionModel> models;
    std::copy_if(all.begin(), all.end(), std::back_inserter(models), [&](const MotionModel& model) {
        const double speed = model.speed();
        return steady_ > 0 ? speed == first || speed == second
                           : speed > std::min(first, second) / neighbours &&
                                 speed < std::max(first, second) * neighbours;
    });
    return models;
}

/// Chooses the forecasts, and moves the scales to suit the likeliest.
void Motion::fit() {
    const auto count = static_cast<Index>(size());
    const Index rows = antennas();
    Evidence evidence{{prior_.size(), Square<Double>(count)}, {}, {}, static_cast<double>(rows)};
    std::vector<double> times;
    std::vector<double> noises;
    for (Index i = 0; i < count; ++i) {
        const Kept& kept = window_[i];
        times.push_back(kept.time);
        noises.push_back(kept.noise * std::norm(kept.scale));
        evidence.errors.push_back(kept.level - std::log(std::abs(kept.scale)));
        evidence.weights.push_back(0.5 / kept.level_variance);
        for (Index j = 0; j <= i; ++j) {
            const Double* const other = window_[j].along.data();
            for (Index k = 0; k < functions(); ++k) {
                evidence.grams[k][i][j] = inner(&kept.along[k * rows], other + k * rows, rows);
                evidence.grams[k][j][i] = std::conj(evidence.grams[k][i][j]);
            }
        }
    }
    std::vector<Aligned> tried;
    for (const MotionModel& model : models_to_try()) {
        tried.push_back(aligned({model, times, noises, powers_}, evidence));
    }
    const Aligned& best = least(tried, [](const Aligned& own) {
        return own.cost + calm_prior * std::log(own.forecast.model().speed());
    });
    const double limit = least(tried, [](const Aligned& own) { return own.cost; }).cost + plausible;
    likeliest_ = best.forecast;
    // In the long run, a channel that moves as a whole strays further than any that does not.
    fastest_ = least(tried, [=](const Aligned& own) {
                   const MotionModel& model = own.forecast.model();
                   return own.cost <= limit ? -model.speed() - std::floor(model.share) : 0;
               }).forecast;

    double longest = 0.5;
    for (const Double step : best.steps) {
        longest = std::max(longest, std::abs(step));
    }
    const auto factor = [&](Index i) { return 1.0 + best.steps[i] / (2 * longest); };
    double level = 0;
    for (Index i = 0; i < count; ++i) {
        level += evidence.weights[i] * (evidence.errors[i] - std::log(std::abs(factor(i))));
    }
    level /= std::accumulate(evidence.weights.begin(), evidence.weights.end(), 0.0);
    const Double common = std::polar(std::exp(level), -std::arg(factor(count - 1)));
    for (Index i = 0; i < count; ++i) {
        const Double own = factor(i) * common;
        window_[i].scale *= own;
        for (Double& gain : window_[i].along) {
            gain *= own;
        }
    }
}

} // namespace zerocross
