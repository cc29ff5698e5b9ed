#include "zerocross/thresholds.h"

#include <algorithm>

namespace zerocross {
namespace {

constexpr double least_step = 1e-15;
constexpr double most_step = 1e6;
constexpr double growth = 1.8;
constexpr double shrinkage = 0.5;
// The trend is a running average of means, in their standard deviations. Its own is 0.42.
constexpr double trend_weight = 0.3;
constexpr double sure_trend_squared = 1.3 * 1.3;
constexpr double sharp_turn = -2.5;
// A step far larger than the input sets every sign, and the filter's delay then makes the means
// circle once in four blocks, with no trend. Noise gives this product once in some 10,000 blocks.
constexpr double circling = -0.4;
// The step has halved after so many blocks, and stops falling after so many, to follow a drift.
constexpr double halving_blocks = 4;
constexpr int most_blocks = 600;

} // namespace

std::complex<double> Thresholds::correction(std::complex<double> mean, Reading reading) {
    const std::complex<double> score = mean / reading.deviation;
    const double agreement = (score * std::conj(trend_)).real();
    trend_ += trend_weight * (score - trend_);
    blocks_ = std::min(blocks_ + 1, most_blocks);
    double step = step_ / (1 + blocks_ / halving_blocks);
    const bool circles = (mean * std::conj(earlier_[1])).real() < circling;
    earlier_ = {mean, earlier_[0]};
    if (agreement < sharp_turn || circles) {
        step_ *= shrinkage;
        step *= shrinkage;
        trend_ = 0;
    } else if (agreement > sure_trend_squared && std::norm(trend_) > sure_trend_squared) {
        step_ = step * growth * (1 + 1 / halving_blocks);
        blocks_ = 0;
    }
    step_ = std::clamp(step_, least_step, most_step);
    return step * reading.weight * mean;
}

} // namespace zerocross
