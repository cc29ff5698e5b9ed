#include "zerocross/forecast.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace zerocross {

using Index = std::ptrdiff_t;

double MotionModel::speed() const {
    return doppler * std::sqrt(share);
}

double MotionModel::correlation(double lag) const {
    return 1 - share + share * j0(2 * M_PI * doppler * lag);
}

Forecast::Forecast(MotionModel model, std::vector<double> times, const std::vector<double>& noises,
                   std::vector<double> powers)
    : model_(model), times_(std::move(times)), powers_(std::move(powers)) {
    const auto count = static_cast<Index>(times_.size());
    Square<double> shared(count);
    for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j <= i; ++j) {
            shared[i][j] = shared[j][i] = model.correlation(times_[i] - times_[j]);
        }
    }
    for (const double power : powers_) {
        Square<double>& own = precisions_.emplace_back(count);
        for (Index i = 0; i < count; ++i) {
            std::transform(shared[i], shared[i] + count, own[i],
                           [=](double x) { return power * x; });
            own[i][i] += noises[i];
        }
        log_determinant_ += invert(own);
    }
}

std::vector<double> Forecast::taps(double time) const {
    return taps_for(correlations(time));
}

std::vector<double> Forecast::errors(double time, double made_for) const {
    constexpr double least_share = 1e-6;
    const std::vector<double> used = correlations(made_for);
    const std::vector<double> actual = time == made_for ? used : correlations(time);
    const std::vector<double> weights = taps_for(used);
    std::vector<double> errors = powers_;
    for (std::size_t k = 0; k < errors.size(); ++k) {
        double explained = 0;
        for (std::size_t i = 0; i < used.size(); ++i) {
            explained += (2 * actual[i] - used[i]) * weights[k * used.size() + i];
        }
        errors[k] *= std::max(1 - explained, least_share);
    }
    return errors;
}

std::vector<double> Forecast::correlations(double time) const {
    std::vector<double> values(times_.size());
    std::transform(times_.begin(), times_.end(), values.begin(),
                   [&](double then) { return model_.correlation(time - then); });
    return values;
}

std::vector<double> Forecast::taps_for(const std::vector<double>& correlations) const {
    std::vector<double> weights;
    weights.reserve(powers_.size() * times_.size());
    for (std::size_t k = 0; k < powers_.size(); ++k) {
        for (Index i = 0; i < precisions_[k].size(); ++i) {
            weights.push_back(powers_[k] * std::inner_product(correlations.begin(),
                                                              correlations.end(), precisions_[k][i],
                                                              0.0));
        }
    }
    return weights;
}

} // namespace zerocross
