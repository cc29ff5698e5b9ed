#include "zerocross/channel_track.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

namespace zerocross {
namespace {

// A change of the gains is a surprise beyond this many standard deviations of its estimate.
constexpr double change_sigmas = 6;
// It is a jump if this share of the channel's power is new, and so many times what was expected.
constexpr double jump_share = 0.1;
constexpr double jump_ratio = 15;
constexpr std::size_t surprise_keeps = 3; // the soundings that still count after a surprise
// A prediction with this share of error may fail to find the pilots, though nothing has jumped.
constexpr double vague_share = 0.2;
// An amplitude that differs by this factor (4 dB), and so many deviations, is a new level of a
// still channel.
constexpr double new_level = 1.6;
constexpr double level_sigmas = 4;
// Few signs flip in the fade, so an amplitude varies more than its curvature says.
constexpr double level_doubt = 2;
// A fit under this has collapsed: it is an SNR of -6 dB, at which a user would have missed the
// sync.
constexpr double least_amplitude = 0.7;

double sum(const std::vector<double>& values) {
    return std::accumulate(values.begin(), values.end(), 0.0);
}

/// The share of the channel's power that is newer than expected, and its deviation. A change shows
/// most in the strong functions of the basis, so they count most.
std::pair<double, double> change_in(const SoundingFit::Innovation& innovation,
                                    const std::vector<double>& variances,
                                    const std::vector<double>& shares) {
    const double scale = std::inner_product(shares.begin(), shares.end(), shares.begin(), 0.0);
    const double antennas =
        static_cast<double>(innovation.change.size()) / static_cast<double>(shares.size());
    double excess = 0;
    double variance = 0;
    for (std::size_t i = 0; i < innovation.change.size(); ++i) {
        const double weight = shares[i % shares.size()] / scale / antennas;
        const double expected = variances[i % shares.size()] + innovation.variance;
        excess += weight * (std::norm(innovation.change[i]) - expected);
        variance += std::pow(weight * expected, 2);
    }
    return {excess, std::sqrt(variance)};
}

} // namespace

ChannelTrack::ChannelTrack(const std::vector<double>& shares, std::ptrdiff_t antennas)
    : antennas_(antennas), shares_(shares), motion_(shares) {
    for (double& share : shares_) {
        share /= static_cast<double>(antennas);
    }
}

std::optional<SoundingFit> ChannelTrack::update(const Pilots& pilots, const Signs& signs) {
    const PilotSignal& signal = pilots.signal;
    const auto count = static_cast<std::ptrdiff_t>(signs.size());
    if (signal.antennas() != antennas_ || signal.functions() != motion_.functions() ||
        signs.size() != pilots.envelope.size() || count < 1 ||
        count * antennas_ != static_cast<std::ptrdiff_t>(pilots.symbols.size()) * signal.rate() ||
        count + 2 * most_sync_shift * signal.rate() > signal.most_samples()) {
        throw std::invalid_argument("the signs, the pilots and the channel do not fit together");
    }
    std::optional<Alignment> start;
    bool sure = false;
    if (motion_.size() > 0) {
        const Prior prior = prior_at(pilots.time);
        sure = prior.doubt < vague_share;
        start = guided_search(pilots, signs, prior.gains);
        if (auto fit = start ? follow(pilots, signs, *start, prior) : std::nullopt) {
            return fit;
        }
    }
    if (const auto blind = blind_search(pilots, signs)) {
        start = blind;
    }
    if (!start) {
        return std::nullopt;
    }
    SoundingFit fit(pilots, signs, {start->delay, start->advance, 0}, 0);
    Gains gains = fit.matched();
    for (std::size_t i = 0; i < gains.size(); ++i) {
        gains[i] *= std::sqrt(shares_[i % shares_.size()]);
    }
    fit.set_gains(gains);
    fit.align();
    surprised_ = sure;
    if (surprised_) {
        motion_.keep(0);
    }
    accept(fit, {Gains(gains.size()), shares_, 0, 0}, pilots);
    return fit;
}

ChannelTrack::Prior ChannelTrack::prior_at(double time) const {
    Prior prior{motion_.at(time), motion_.variances(time), 0, 0};
    const auto antennas = static_cast<double>(antennas_);
    const double power =
        normalise(prior.gains) + antennas * sum(motion_.likeliest().errors(time, time));
    for (double& variance : prior.variances) {
        variance /= power;
    }
    prior.strength = std::sqrt(power);
    prior.doubt = antennas * sum(prior.variances);
    return prior;
}

/// Nothing if the known gains explain nothing, or if the channel has jumped.
std::optional<SoundingFit> ChannelTrack::follow(const Pilots& pilots, const Signs& signs,
                                                Alignment start, Prior prior) {
    double expected = M_SQRT2 * prior.strength * pilots.amplitude;
    // What the gains do not explain acts as noise.
    expected /= std::sqrt(1 + expected * expected * prior.doubt / 2);
    // After a jump, a fit can collapse to an amplitude so low that no change is significant. It
    // does that more readily from the known amplitude, so it is then tried from a low one.
    const double usual = expected / (new_level * new_level);
    for (const bool again : {false, true}) {
        SoundingFit fit(pilots, signs, start, again ? 0 : expected);
        fit.set_gains(prior.gains);
        const auto [change, deviation] = change_in(fit.align(), prior.variances, shares_);
        if (!(fit.scalars()[0] > (again ? std::min(usual, least_amplitude) : usual))) {
            continue;
        }
        const bool surprised = change > change_sigmas * deviation;
        if (surprised && change >= std::max(jump_share, jump_ratio * prior.doubt)) {
            break;
        }
        surprised_ = surprised;
        if (surprised) {
            motion_.keep(surprise_keeps);
            for (std::size_t k = 0; k < shares_.size(); ++k) {
                prior.variances[k] += change * shares_[k];
            }
        }
        accept(fit, prior, pilots);
        return fit;
    }
    return std::nullopt;
}

void ChannelTrack::accept(SoundingFit& fit, const Prior& prior, const Pilots& pilots) {
    auto [gains, noise] = fit.refine(prior.gains, prior.variances);
    const double amplitude = std::abs(fit.scalars()[0]);
    const double variance = level_doubt * fit.variances()[0] / (amplitude * amplitude);
    const double level = std::log(amplitude / pilots.amplitude / M_SQRT2);
    if (!std::isfinite(level + variance + noise)) {
        throw std::invalid_argument("its signs give no estimate of the channel");
    }
    if (prior.strength > 0 && motion_.is_still()) {
        const double step = level - std::log(prior.strength);
        if (std::abs(step) > std::max(std::log(new_level), level_sigmas * std::sqrt(variance))) {
            motion_.rescale(step);
            surprised_ = true;
        }
    }
    std::transform(gains.begin(), gains.end(), fit.gains().begin(), gains.begin(), std::plus<>());
    motion_.add({pilots.time, std::move(gains), noise, level, variance});
}

} // namespace zerocross
