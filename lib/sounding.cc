#include "zerocross/sounding.h"

#include "split_parts.h"
#include "zerocross/small_matrices.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace zerocross {
namespace {

using Single = std::complex<float>;
using Double = std::complex<double>;

enum Scalar { amplitude, phase, advance, delay, stretch };
constexpr std::size_t scalar_count = probit_scalars;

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
// Of the Hessian's diagonal. It keeps the matrix positive definite, in spite of single precision.
constexpr double damping = 1e-5;

Double dot(const Gains& a, const Gains& b) {
    return inner(a.data(), b.data(), static_cast<Index>(a.size()));
}

} // namespace

double normalise(Gains& gains) {
    const double square = dot(gains, gains).real();
    const double scale = square > 0 ? 1 / std::sqrt(square) : 1;
    for (Double& gain : gains) {
        gain *= scale;
    }
    return square;
}

SoundingFit::SoundingFit(const Pilots& pilots, const Signs& signs, Alignment start, double expected)
    : signal_(&pilots.signal), signs_(signs.data(), static_cast<Index>(signs.size())),
      count_(static_cast<Index>(signs.size())), envelope_(pilots.envelope),
      power_(pilots.power), scalars_{std::max(first_amplitude, first_share * expected), start.phase,
                                     start.advance, start.delay, 0},
      ridges_{ridge, ridge, ridge, ridge, 0}, residual_(count_) {
    static_assert(sizeof(Terms) == sizeof(Row<float>) && most_unknowns == probit_unknowns);
    envelope_.resize(signs_.size());
    terms_.resize(signs_.size() * probit_floats / Row<float>::lanes);
    const double symbols = static_cast<double>(count_) / static_cast<double>(signal_->rate());
    ridges_[stretch] = std::pow(clock_offset_deviation * symbols, -2);
}

void SoundingFit::Channel::add(Double factor, const Channel& term) {
    for (std::size_t i = 0; i < gains.size(); ++i) {
        gains[i] += factor * term.gains[i];
    }
    const Single single(factor);
#pragma omp simd
    for (Index i = 0; i < spectrum.size(); ++i) {
        const float re = term.spectrum.re[i];
        const float im = term.spectrum.im[i];
        spectrum.re[i] += single.real() * re - single.imag() * im;
        spectrum.im[i] += single.real() * im + single.imag() * re;
    }
}

void SoundingFit::set_gains(Gains gains) {
    normalise(gains);
    channel_.spectrum = signal_->spectrum(gains);
    channel_.gains = std::move(gains);
}

Gains SoundingFit::matched() const {
    Split turned(count_);
    for (Index i = 0; i < count_; ++i) {
        const double u = static_cast<double>(i) / static_cast<double>(count_) - 0.5;
        turned.set(i,
                   signs_[i] * Single(std::polar(1.0, -scalars_[phase] - scalars_[advance] * u)));
    }
    return signal_->correlations(signal_->analysed(turned, scalars_[delay]));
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
    Split faded = residual_;
    for (Index i = 0; i < count_; ++i) {
        faded.set(i, faded[i] * envelope_[i]);
    }
    const double chance = signal_->chance_power(signal_->analysed(faded, 0));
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
    std::vector<Channel> directions(1);
    const Gains& gains = channel_.gains;
    for (int steps = 0; steps < most_steps; ++steps) {
        auto [direction, information] = score();
        Gains pull(mean.size());
        for (std::size_t i = 0; i < mean.size(); ++i) {
            pull[i] = precision(i) * (mean[i] - gains[i]);
            direction[i] = (direction[i] + pull[i]) / (information + precision(i));
        }
        directions[0] = {direction, signal_->spectrum(direction)};
        for (Channel& each : directions) {
            each.add(-dot(gains, each.gains), channel_);
        }
        Matrix stiffness{};
        Vector step{};
        for (std::size_t a = 0; a < directions.size(); ++a) {
            Gains weighted = directions[a].gains;
            for (std::size_t i = 0; i < mean.size(); ++i) {
                weighted[i] *= precision(i);
            }
            for (std::size_t b = 0; b < directions.size(); ++b) {
                stiffness[scalar_count + a][scalar_count + b] =
                    dot(directions[b].gains, weighted).real();
            }
            stiffness[scalar_count + a][scalar_count + a] += 1e-9;
            step[scalar_count + a] = dot(directions[a].gains, pull).real();
        }
        const double decrement = move(directions, stiffness, step);
        Channel last{Gains(mean.size()), Split(channel_.spectrum.size())};
        for (std::size_t a = 0; a < directions.size(); ++a) {
            last.add(step[scalar_count + a], directions[a]);
        }
        channel_.add(1, last);
        channel_.add(1 / std::sqrt(dot(gains, gains).real()) - 1, channel_); // to unit norm
        directions.resize(2);
        directions[1] = std::move(last);
        evaluate();
        if (decrement < converged_decrement * redundancy_ * unknowns) {
            break;
        }
    }
    return innovation(score());
}

SoundingFit::Scalars SoundingFit::variances() const {
    Scalars variances = variances_;
    for (double& each : variances) {
        each *= redundancy_;
    }
    return variances;
}

Probit SoundingFit::job() {
    const Single first(std::polar(1.0, scalars_[phase] - scalars_[advance] / 2));
    const Double turn = std::polar(1.0, scalars_[advance] / static_cast<double>(count_));
    return {read(signs_),
            envelope_.data(),
            count_,
            static_cast<float>(scalars_[amplitude]),
            static_cast<float>(scalars_[stretch]),
            {first.real(), first.imag()},
            {turn.real(), turn.imag()},
            reinterpret_cast<Row<float>*>(terms_.data())};
}

void SoundingFit::evaluate() {
    const Split& spectrum = channel_.spectrum;
    const auto [samples, slopes] =
        signal_->samples(spectrum, signal_->derivative(spectrum), scalars_[delay], count_);
    curvature_ = kernels().weigh_signs(job(), read(samples), read(slopes), write(residual_));
}

SoundingFit::Score SoundingFit::score() const {
    Gains gradient = signal_->correlations(signal_->analysed(residual_, scalars_[delay]));
    for (Double& each : gradient) {
        each *= scalars_[amplitude];
    }
    return {std::move(gradient),
            std::pow(scalars_[amplitude], 2) * power_ * (ridge + curvature_) / 2};
}

SoundingFit::Innovation SoundingFit::innovation(Score score) const {
    for (Double& each : score.gradient) {
        each /= score.information;
    }
    return {std::move(score.gradient), 2 * redundancy_ / score.information};
}

double SoundingFit::move(const std::vector<Channel>& directions, Matrix hessian, Vector& step) {
    NormalEquations found{};
    if (directions.empty()) {
        found = kernels().normal_equations(job(), nullptr);
    } else {
        const auto samples = signal_->samples(directions.front().spectrum,
                                              directions.back().spectrum, scalars_[delay], count_);
        const Parts<const float> moved[] = {read(samples[0]), read(samples[1])};
        found = kernels().normal_equations(job(), moved);
    }
    const std::size_t count = scalar_count + directions.size();
    Vector gradient = step;
    for (std::size_t i = 0; i < scalar_count; ++i) {
        hessian[i][i] += ridges_[i];
        gradient[i] -= ridges_[i] * scalars_[i];
    }
    const auto inverse_of = [&](std::size_t size) {
        Square<double> matrix(static_cast<Index>(size));
        for (Index a = 0; a < matrix.size(); ++a) {
            for (Index b = 0; b < matrix.size(); ++b) {
                matrix[a][b] = hessian[a][b] + found.hessian[a][b] * (a == b ? 1 + damping : 1);
            }
        }
        invert(matrix);
        return matrix;
    };
    const Square<double> alone = inverse_of(scalar_count);
    const Square<double> inverse = count > scalar_count ? inverse_of(count) : alone;
    for (Index i = 0; i < inverse.size(); ++i) {
        gradient[i] += found.gradient[i];
    }
    for (Index i = 0; i < inverse.size(); ++i) {
        step[i] = std::inner_product(inverse[i], inverse[i] + count, gradient.begin(), 0.0);
    }
    for (Index i = 0; i < alone.size(); ++i) {
        variances_[i] = alone[i][i];
    }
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

} // namespace zerocross
