#include "zerocross/tone_search.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>

namespace zerocross {
namespace {

using Single = std::complex<float>;
using Double = std::complex<double>;

constexpr double two_pi = 6.283185307179586;
constexpr double tone_rad = two_pi / 4; // per symbol
// While it searches, the oscillator runs off by an odd amount. The tone's phase then sweeps evenly
// over the comparators' quadrants, which averages their coarseness away.
constexpr double sweep_rad = two_pi * 0.037;
// Some carrier offsets would undo that: at a simple fraction of the sampling rate, a clean tone's
// signs repeat, and its phase reads as a staircase. So the sweep wobbles by this much, as a sine.
constexpr double wobble_rad = two_pi * 0.008;
constexpr int wobble_blocks = 4;
// A block's correlation with a tone that is there is 0.6 to 0.9. That of noise or data is 0.25 RMS.
constexpr double tone_threshold = 0.5;
// A block in which a tone starts or ends has a false mean. One tone alone is within these.
constexpr double whole_tone = 0.65;
constexpr double stray_tone = 0.15;
constexpr std::size_t least_upper_blocks = 6;
constexpr std::size_t most_upper_blocks = 12;
constexpr std::size_t lower_blocks = 5;
constexpr std::size_t latest_blocks = 4; // the phase wanders, so only these give it

Double correlate(const std::vector<Single>& weights, const Single* signs) {
    float real = 0;
    float imag = 0;
#pragma omp simd reduction(+ : real, imag)
    for (std::size_t i = 0; i < weights.size(); ++i) {
        real += weights[i].real() * signs[i].real() - weights[i].imag() * signs[i].imag();
        imag += weights[i].real() * signs[i].imag() + weights[i].imag() * signs[i].real();
    }
    return {real, imag};
}

/// The unwrapped phases of one tone, against time.
struct Line {
    std::vector<double> times, phases;

    void add(double time, Double value) {
        const double last = phases.empty() ? 0 : phases.back();
        times.push_back(time);
        phases.push_back(last + std::remainder(std::arg(value) - last, two_pi));
    }

    double phase_at_zero(double slope) const {
        const std::size_t count = std::min(latest_blocks, times.size());
        double sum = 0;
        for (std::size_t i = times.size() - count; i < times.size(); ++i) {
            sum += phases[i] - slope * times[i];
        }
        return sum / static_cast<double>(count);
    }
};

} // namespace

ToneSearch::ToneSearch(int signs_per_symbol, double delay_symbols)
    : window_(block_symbols * signs_per_symbol) {
    const double norm = 1 / (std::sqrt(2.0) * static_cast<double>(window_.size()));
    // Behind a filter of more than a block, a change would act too late to be accounted for.
    const double depth = delay_symbols <= block_symbols ? wobble_rad : 0;
    const auto wobble = [=](int block) { return depth * std::sin(two_pi * block / wobble_blocks); };
    for (int block = 0; block < wobble_blocks; ++block) {
        Setting& setting = settings_.emplace_back(Setting{sweep_rad + wobble(block), {}, {}});
        for (std::size_t i = 0; i < window_.size(); ++i) {
            const double time = static_cast<double>(i) / signs_per_symbol;
            // The block's first symbols have been mixed already, at the last frequency.
            const double sweep = sweep_rad + wobble(time < delay_symbols ? block - 1 : block);
            setting.upper_tone.emplace_back(std::polar(norm, (sweep - tone_rad) * time));
            setting.lower_tone.emplace_back(std::polar(norm, (sweep + tone_rad) * time));
        }
    }
}

void ToneSearch::start(Controls& controls) {
    upper_.clear();
    lower_.clear();
    symbols_ = swept_rad_ = 0;
    setting_ = 0;
    controls.frequency += sweep_rad / controls.period;
    // A Hann window, turned with the oscillator, finds the DC offset under a tone.
    const auto count = static_cast<double>(window_.size());
    const double turn = controls.frequency * controls.period * block_symbols / count;
    for (std::size_t i = 0; i < window_.size(); ++i) {
        const auto index = static_cast<double>(i);
        const double hann = (1 - std::cos(two_pi * (index + 1) / (count + 1))) / (count + 1);
        window_[i] = Single(std::polar(hann / std::sqrt(2.0), turn * index));
    }
}

bool ToneSearch::step(const Single* signs, Controls& controls, Thresholds& thresholds) {
    // A block is a whole number of the tones' cycles, so only the sweep has to be followed.
    const Setting& setting = settings_[setting_];
    const Double swept = std::polar(1.0, swept_rad_);
    const Double upper = swept * correlate(setting.upper_tone, signs);
    const Double lower = swept * correlate(setting.lower_tone, signs);
    const double stronger = std::sqrt(std::max(std::norm(upper), std::norm(lower)));
    const double weaker = std::sqrt(std::min(std::norm(upper), std::norm(lower)));
    const double middle =
        symbols_ + block_symbols * (1 - 1 / static_cast<double>(window_.size())) / 2;
    ++since_upper_;
    if (stronger > tone_threshold && std::norm(upper) > std::norm(lower)) {
        if (since_upper_ > 1) {
            upper_.clear();
        } else if (upper_.size() == most_upper_blocks) {
            upper_.erase(upper_.begin());
        }
        upper_.push_back({middle, upper});
        lower_.clear();
        since_upper_ = 0;
    } else if (stronger > tone_threshold && upper_.size() >= least_upper_blocks &&
               since_upper_ <= lower_.size() + 2) {
        lower_.push_back({middle, lower});
    }
    steady_ = stronger > whole_tone && weaker < stray_tone;
    const double phase = controls.phase + (setting.sweep_rad - sweep_rad) * block_symbols / 2;
    controls.threshold +=
        thresholds.correction(std::polar(1.0, phase) * correlate(window_, signs),
                              steady_ ? Thresholds::under_tone : Thresholds::usual);
    controls.advance(block_symbols);
    symbols_ += block_symbols;
    swept_rad_ += setting.sweep_rad * block_symbols;
    if (lower_.size() < lower_blocks) {
        setting_ = (setting_ + 1) % wobble_blocks;
        controls.frequency += (settings_[setting_].sweep_rad - setting.sweep_rad) / controls.period;
        return false;
    }
    lock(controls);
    return true;
}

/// Fits two lines of one slope to the tones' phases, without the blocks at their edges.
void ToneSearch::lock(Controls& controls) const {
    Line lines[2];
    for (std::size_t i = 1; i + 1 < upper_.size(); ++i) {
        lines[0].add(upper_[i].middle - symbols_, upper_[i].correlation);
    }
    for (std::size_t i = 1; i < lower_.size(); ++i) {
        lines[1].add(lower_[i].middle - symbols_, lower_[i].correlation);
    }
    double covariance = 0;
    double variance = 0;
    for (const Line& line : lines) {
        const double mean = (line.times.front() + line.times.back()) / 2; // they are evenly spaced
        for (std::size_t i = 0; i < line.times.size(); ++i) {
            covariance += (line.times[i] - mean) * line.phases[i];
            variance += (line.times[i] - mean) * (line.times[i] - mean);
        }
    }
    const double slope = covariance / variance;
    const double upper = lines[0].phase_at_zero(slope);
    const double lower = lines[1].phase_at_zero(slope);
    const double delay = (lower - upper) / (2 * tone_rad);
    controls.phase = std::remainder(controls.phase + (upper + lower) / 2 - swept_rad_, two_pi);
    controls.frequency += (slope - settings_[setting_].sweep_rad) / controls.period;
    controls.advance(delay - std::floor(delay));
}

} // namespace zerocross
