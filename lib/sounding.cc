#include "zerocross/sounding.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace zerocross {
namespace {

using Single = std::complex<float>;
using Double = std::complex<double>;

enum Scalar { amplitude, phase, advance, delay, stretch };
constexpr std::size_t scalar_count = 5;

// The correlation gives no amplitude, so the fit starts at a low SNR, where all signs count.
constexpr double first_amplitude = 3;
// Newton's method raises it only by half in each step, so a known one is started near.
constexpr double first_share = 0.7;
// A weak Gaussian prior, as an inverse variance. It keeps c finite when noise has flipped no sign.
constexpr double ridge = 1e-4;
constexpr double clock_offset_deviation = 300e-6;
constexpr int most_steps = 30; // bounds the time spent on a report whose fit does not converge
// The squared Newton decrement at which to stop, for each real unknown: the step left is then about
// 0.3 standard deviations of each.
constexpr double converged_decrement = 0.1;
// A step is shortened to this many radians, or its like in time, beyond which y is not linear.
constexpr SoundingFit::Scalars longest_step = {HUGE_VAL, 0.4, 0.8, 0.2, 0.2};
// A sign this many noise deviations on its own side is wrong once in 10^6. It adds next to nothing
// to the gradient or the Hessian, so it is skipped.
constexpr float certain_sigmas = 4.8F;

/// phi(d) / Phi(d), the inverse Mills ratio. Far out, where both vanish, it is its asymptote.
double mills(double d) {
    return d < -20 ? -d - 1 / d
                   : std::sqrt(2 / M_PI) * std::exp(-d * d / 2) / std::erfc(-d * std::sqrt(0.5));
}

Double dot(const Gains& a, const Gains& b) {
    Double sum;
    for (std::size_t i = 0; i < a.size(); ++i) {
        sum += std::conj(a[i]) * b[i];
    }
    return sum;
}

void add(Gains& sum, Double factor, const Gains& term) {
    for (std::size_t i = 0; i < sum.size(); ++i) {
        sum[i] += factor * term[i];
    }
}

} // namespace

SoundingFit::SoundingFit(const PilotSignal& signal, Split signs, std::vector<float> envelope,
                         double power, const Scalars& start)
    : signal_(&signal), signs_(std::move(signs)), envelope_(std::move(envelope)), power_(power),
      scalars_(start), ridges_{ridge, ridge, ridge, ridge, 0} {
    if (signs_.size() < 1 || signs_.size() > signal.most_samples() ||
        envelope_.size() != signs_.re.size()) {
        throw std::invalid_argument("the signs do not fit the pilots");
    }
    const double symbols = static_cast<double>(signs_.size()) / static_cast<double>(signal.rate());
    ridges_[stretch] = std::pow(clock_offset_deviation * symbols, -2);
    scalars_[amplitude] = std::max(first_amplitude, first_share * start[amplitude]);
    set_gains(Gains(signal.antennas() * signal.functions(), 1));
}

void SoundingFit::set_gains(Gains gains) {
    const double norm = std::sqrt(dot(gains, gains).real());
    for (Double& gain : gains) {
        gain /= norm > 0 ? norm : 1;
    }
    gains_ = std::move(gains);
    spectrum_ = Split();
}

Gains SoundingFit::matched() const {
    Split turned = rotation();
    for (Index i = 0; i < signs_.size(); ++i) {
        turned.set(i, signs_[i] * std::conj(turned[i]));
    }
    return signal_->correlations(signal_->analysed(std::move(turned), scalars_[delay]));
}

SoundingFit::Innovation SoundingFit::align() {
    evaluate();
    for (int steps = 0; steps < most_steps; ++steps) {
        Vector step{};
        const double decrement = move({}, {}, step);
        evaluate();
        if (decrement < converged_decrement * scalar_count) {
            break;
        }
    }
    Score found = score();
    const double chance = signal_->chance_power(signal_->analysed(residual(true), 0));
    redundancy_ = std::clamp(std::pow(scalars_[amplitude], 2) * chance / found.information / 2, 1.0,
                             static_cast<double>(signal_->rate()));
    return innovation(std::move(found));
}

SoundingFit::Innovation SoundingFit::refine(const Gains& mean,
                                            const std::vector<double>& variances) {
    const auto precision = [&](std::size_t i) {
        return 2 * redundancy_ / variances[i % variances.size()];
    };
    const auto unknowns = static_cast<double>(2 * mean.size() + scalar_count);
    std::vector<Gains> directions(1);
    if (open_.empty()) {
        evaluate();
    }
    for (int steps = 0; steps < most_steps; ++steps) {
        auto [direction, information] = score();
        Gains pull(mean.size());
        for (std::size_t i = 0; i < mean.size(); ++i) {
            pull[i] = precision(i) * (mean[i] - gains_[i]);
            direction[i] = (direction[i] + pull[i]) / (information + precision(i));
        }
        directions[0] = std::move(direction);
        for (Gains& each : directions) {
            add(each, -dot(gains_, each), gains_);
        }
        Matrix stiffness{};
        Vector step{};
        for (std::size_t a = 0; a < directions.size(); ++a) {
            Gains weighted = directions[a];
            for (std::size_t i = 0; i < mean.size(); ++i) {
                weighted[i] *= precision(i);
            }
            for (std::size_t b = 0; b < directions.size(); ++b) {
                stiffness[scalar_count + a][scalar_count + b] = dot(directions[b], weighted).real();
            }
            stiffness[scalar_count + a][scalar_count + a] += 1e-9;
            step[scalar_count + a] = dot(directions[a], pull).real();
        }
        const double decrement = move(directions, stiffness, step);
        Gains last(mean.size());
        for (std::size_t a = 0; a < directions.size(); ++a) {
            add(last, step[scalar_count + a], directions[a]);
        }
        add(gains_, 1, last);
        set_gains(gains_);
        directions = {{}, std::move(last)};
        evaluate();
        if (decrement < converged_decrement * redundancy_ * unknowns) {
            break;
        }
    }
    return innovation(score());
}

SoundingFit::Scalars SoundingFit::variances() const {
    Scalars variances{};
    for (std::size_t i = 0; i < scalar_count; ++i) {
        Vector unit{};
        unit[i] = redundancy_;
        variances[i] = solve(hessian_, unit, scalar_count)[i];
    }
    return variances;
}

float SoundingFit::centred(Index sample) const {
    return static_cast<float>(sample) / static_cast<float>(signs_.size()) - 0.5F;
}

Split SoundingFit::rotation() const {
    Split phasors(signs_.size());
    const Double turn = std::polar(1.0, scalars_[advance] / static_cast<double>(signs_.size()));
    Double phasor = std::polar(1.0, scalars_[phase] - scalars_[advance] / 2);
    for (Index i = 0; i < signs_.size(); ++i, phasor *= turn) {
        phasors.set(i, Single(phasor));
    }
    return phasors;
}

/// With d = sign * y on each rail and m = mills(d), d ln P / dy = m sign, and its curvature is
/// m (m + d).
void SoundingFit::evaluate() {
    if (spectrum_.size() == 0) {
        spectrum_ = signal_->spectrum(gains_);
    }
    samples_ = signal_->samples(spectrum_, scalars_[delay]);
    slopes_ = signal_->samples(spectrum_, scalars_[delay], true);
    const Split phasors = rotation();
    open_.clear();
    for (Index i = 0; i < signs_.size(); ++i) {
        samples_.set(i,
                     samples_[i] + static_cast<float>(scalars_[stretch]) * centred(i) * slopes_[i]);
        const Single y = static_cast<float>(scalars_[amplitude]) * phasors[i] * samples_[i];
        const auto consider = [&](float value, float sign, Single rail) {
            if (const float distance = value * sign; distance < certain_sigmas) {
                const double ratio = mills(distance);
                open_.push_back({i, rail, static_cast<float>(ratio) * sign,
                                 static_cast<float>(ratio * (ratio + distance))});
            }
        };
        consider(y.real(), signs_.re[i], phasors[i]);
        consider(y.imag(), signs_.im[i], {phasors.im[i], -phasors.re[i]});
    }
}

Split SoundingFit::residual(bool faded) const {
    Split values(signal_->most_samples());
    for (const auto& [i, rail, gradient, weight] : open_) {
        values.set(i, values[i] + std::conj(rail) * gradient * (faded ? envelope_[i] : 1));
    }
    return values;
}

SoundingFit::Score SoundingFit::score() const {
    Gains gradient = signal_->correlations(signal_->analysed(residual(false), scalars_[delay]));
    for (Double& each : gradient) {
        each *= scalars_[amplitude];
    }
    double weight = ridge;
    for (const Open& sign : open_) {
        weight += sign.weight * envelope_[sign.sample] * envelope_[sign.sample];
    }
    return {std::move(gradient), std::pow(scalars_[amplitude], 2) * power_ * weight / 2};
}

SoundingFit::Innovation SoundingFit::innovation(Score score) const {
    for (Double& each : score.gradient) {
        each /= score.information;
    }
    return {std::move(score.gradient), 2 * redundancy_ / score.information};
}

double SoundingFit::move(const std::vector<Gains>& directions, Matrix hessian, Vector& step) {
    std::vector<Split> moved;
    moved.reserve(directions.size());
    for (const Gains& direction : directions) {
        moved.push_back(signal_->samples(signal_->spectrum(direction), scalars_[delay]));
    }
    const std::size_t count = scalar_count + moved.size();
    const double c = scalars_[amplitude];
    Vector gradient = step;
    for (const auto& [i, rail, slope, weight] : open_) {
        const Single value = rail * samples_[i];
        const double turned = -c * value.imag();
        const double later = c * (rail * slopes_[i]).real();
        Vector row = {value.real(), turned, centred(i) * turned, later, centred(i) * later};
        for (std::size_t k = 0; k < moved.size(); ++k) {
            row[scalar_count + k] = c * (rail * moved[k][i]).real();
        }
        for (std::size_t a = 0; a < count; ++a) {
            gradient[a] += slope * row[a];
            for (std::size_t b = 0; b < most_unknowns; ++b) {
                hessian[a][b] += weight * row[a] * row[b];
            }
        }
    }
    for (std::size_t i = 0; i < scalar_count; ++i) {
        hessian[i][i] += ridges_[i];
        gradient[i] -= ridges_[i] * scalars_[i];
    }
    hessian_ = hessian;
    step = solve(hessian, gradient, count);
    double decrement = 0;
    double excess = 1;
    for (std::size_t i = 0; i < count; ++i) {
        decrement += step[i] * gradient[i];
        excess = i < scalar_count ? std::max(excess, std::abs(step[i]) / longest_step[i]) : excess;
    }
    for (std::size_t i = 0; i < count; ++i) {
        step[i] /= excess;
        if (i < scalar_count) {
            scalars_[i] += step[i];
        }
    }
    return decrement;
}

/// Gauss-Jordan elimination. The matrix is positive definite, so it needs no pivoting.
SoundingFit::Vector SoundingFit::solve(Matrix matrix, Vector right, std::size_t count) {
    for (std::size_t pivot = 0; pivot < count; ++pivot) {
        for (std::size_t row = 0; row < count; ++row) {
            const double factor = row == pivot ? 0 : matrix[row][pivot] / matrix[pivot][pivot];
            for (std::size_t column = pivot; column < count; ++column) {
                matrix[row][column] -= factor * matrix[pivot][column];
            }
            right[row] -= factor * right[pivot];
        }
    }
    for (std::size_t i = 0; i < count; ++i) {
        right[i] /= matrix[i][i];
    }
    return right;
}

} // namespace zerocross
