#include "zerocross/synchroniser.h"

#include "kernels.h"
#include "smoothing.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace zerocross {
namespace {

using Single = std::complex<float>;
using Double = std::complex<double>;

constexpr double nudge = 0.1; // symbols, for the slope of the waveform
constexpr double most_step = 0.25;
constexpr double whole_turn = 6.283185307179586;
constexpr Index run = 32; // samples that share one evaluation of a sine

Single turn(double angle) {
    return Single(std::polar(1.0, angle));
}

} // namespace

Synchroniser::Synchroniser(const FilterBank& filter, const Single* samples, Index size, double sps,
                           double origin, double frequency)
    : filter_(&filter), samples_(size), sps_(sps), origin_(origin), guess_(frequency) {
    const auto add = [](Double sum, Single value) { return sum + Double(value); };
    const Single mean(std::accumulate(samples, samples + size, Double(), add) /
                      static_cast<double>(std::max<Index>(size, 1)));
    const double step = -frequency / sps;
    std::array<Single, 4 * run> fine;
    for (std::size_t i = 0; i < fine.size(); ++i) {
        fine[i] = turn(step * static_cast<double>(i));
    }
    for (Index first = 0; first < size; first += 4 * run) {
        const Single coarse = turn(step * static_cast<double>(first));
        for (Index i = 0; i < std::min(4 * run, size - first); ++i) {
            samples_[first + i] = (samples[first + i] - mean) * (coarse * fine[i]);
        }
    }
}

double Synchroniser::delay() const {
    std::size_t place = 0;
    return delay_.at(0, place) * sps_;
}

void Synchroniser::fit(const KnownSymbols& known, int passes) {
    // It reaches out in stages, as a clock offset soon takes timing beyond the range of one step.
    for (const double end : {2500.0, 10000.0}) {
        KnownSymbols near = known;
        while (near.groups > 3 && near.times[(near.groups - 1) * near.size] > end) {
            --near.groups;
        }
        if (known.times[(known.groups - 1) * known.size] > 2 * end) {
            improve(near);
        }
    }
    for (int pass = 0; pass < passes; ++pass) {
        improve(known);
    }
}

void Synchroniser::improve(const KnownSymbols& known) {
    const Index count = known.groups * known.size;
    const auto size = static_cast<double>(known.size);
    std::vector<double> centres(known.groups);
    std::vector<double> delays(known.groups);
    std::vector<double> positions(3 * count);
    std::size_t place = 0;
    for (Index g = 0; g < known.groups; ++g) {
        centres[g] = known.times[g * known.size] + (size - 1) / 2;
        delays[g] = delay_.at(centres[g], place);
    }
    for (Index i = 0; i < 3 * count; ++i) {
        const Index symbol = i / 3;
        const double time = known.times[symbol] + delays[symbol / known.size];
        positions[i] = origin_ + (time + nudge * static_cast<double>(i % 3 - 1)) * sps_;
    }
    std::vector<Single> filtered(3 * count);
    filter_->apply(samples_.data(), static_cast<Index>(samples_.size()), positions.data(),
                   3 * count, filtered.data());

    std::vector<Double> dc_shape(count);
    std::vector<Double> y(count);
    std::vector<Double> sums(known.groups);
    for (Index i = 0; i < count; ++i) {
        dc_shape[i] = std::polar(1.0, -guess_ * known.times[i]);
        y[i] = Double(filtered[3 * i + 1]) - dc_ * dc_shape[i];
        sums[i / known.size] += y[i] * Double(std::conj(known.signs[i]));
    }
    std::vector<double> phases(known.groups);
    double gain = 0;
    for (Index g = 0; g < known.groups; ++g) {
        const double last = g > 0 ? phases[g - 1] : 0;
        phases[g] = last + std::remainder(std::arg(sums[g]) - last, whole_turn);
        gain += std::abs(sums[g]) / static_cast<double>(2 * count);
    }

    // What differs from the known symbols is a delay times the measured slope, DC, or noise.
    std::vector<double> lateness(known.groups);
    double steepness = 1e-300;
    double noise = 1e-10 * gain * gain + 1e-300;
    for (Index g = 0; g < known.groups; ++g) {
        const Double channel = std::polar(gain, phases[g]);
        for (Index i = g * known.size; i < (g + 1) * known.size; ++i) {
            const Double error = y[i] - channel * Double(known.signs[i]);
            const Double slope = Double(filtered[3 * i + 2] - filtered[3 * i]) / (2 * nudge);
            lateness[g] += (error * std::conj(slope)).real();
            steepness += std::norm(slope) / static_cast<double>(known.groups);
            // Each group's phase has taken up one of its dimensions.
            noise += std::norm(error) / (static_cast<double>(known.groups) * (size - 0.5));
            dc_ += error * std::conj(dc_shape[i]) / static_cast<double>(count);
        }
    }
    gain_ = gain;
    snr_ = 2 * gain * gain / noise;
    if (!(snr_ > 0)) {
        return;
    }
    for (Index g = 0; g < known.groups; ++g) {
        delays[g] -= std::clamp(lateness[g] / steepness, -most_step, most_step);
    }
    phase_ = smooth(centres, phases, 1 / (2 * size * snr_));
    delay_ = smooth(centres, delays, noise / (2 * steepness));
}

void Synchroniser::resample(Index count, int rate, Single* out) const {
    const double step = 1.0 / rate;
    std::size_t phase_place = 0;
    std::size_t delay_place = 0;
    const Single dc_step = turn(-guess_ * step);
    for (Index first = 0; first < count; first += run) {
        const double start = static_cast<double>(first) * step;
        const double end = start + run * step;
        const double delay = delay_.at(start, delay_place);
        const double stride = (step + (delay_.at(end, delay_place) - delay) / run) * sps_;
        std::array<double, run> positions;
        for (Index i = 0; i < run; ++i) {
            positions[i] = origin_ + (start + delay) * sps_ + static_cast<double>(i) * stride;
        }
        std::array<Single, run> y;
        filter_->apply(samples_.data(), static_cast<Index>(samples_.size()), positions.data(), run,
                       y.data());

        const double phase = phase_.at(start, phase_place);
        const Single back_step = turn((phase - phase_.at(end, phase_place)) / run);
        Single back = turn(-phase);
        Single dc = Single(dc_) * turn(-guess_ * start);
        for (Index i = 0; i < std::min(run, count - first); ++i) {
            out[first + i] = (y[i] - dc) * back;
            back *= back_step;
            dc *= dc_step;
        }
    }
}

} // namespace zerocross
