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

// Half the width of the central finite difference for y'. Wider is biased by the waveform's
// curvature; narrower magnifies the rounding of instants to the filter bank's phases.
constexpr double difference_step_symbols = 0.1;
// Limits a Gauss-Newton step, as the waveform is linear over only a fraction of a symbol.
constexpr double max_timing_step_symbols = 0.25;
// A clock offset takes late groups out of that linear range: 100 ppm is 0.25 symbols after 2,500.
// So a burst over twice as long as a horizon is first fitted up to it, and the drift extrapolated.
constexpr double horizons_symbols[] = {2500.0, 10000.0};
constexpr Index min_groups = 3; // two fix a line, and the smoother needs one to spare
// Samples over which phase and timing are taken as linear. Longer blocks evaluate fewer sines;
// shorter ones follow the tracks more closely, and gather less rounding error in their phasors.
constexpr Index block_samples = 32;
// The coarse derotation multiplies a table of this many phasors by one phasor per table length,
// which balances the sines of the two for a burst of 128^2 samples.
constexpr Index phasor_table_samples = 128;
constexpr double min_relative_noise = 1e-10; // caps the SNR of a noiseless burst near 100 dB
constexpr double tiny = 1e-300;              // keeps silence from dividing by zero
constexpr double two_pi = 6.283185307179586;

Single phasor(double angle_rad) {
    return Single(std::polar(1.0, angle_rad));
}

} // namespace

Synchroniser::Synchroniser(const FilterBank& filter, const Single* samples, Index size, double sps,
                           double origin, double frequency)
    : filter_(&filter), samples_(size), sps_(sps), origin_(origin), coarse_frequency_(frequency) {
    const auto add = [](Double sum, Single value) { return sum + Double(value); };
    const Single mean(std::accumulate(samples, samples + size, Double(), add) /
                      static_cast<double>(std::max<Index>(size, 1)));
    const double step_rad = -frequency / sps;
    std::array<Single, phasor_table_samples> fine;
    for (std::size_t i = 0; i < fine.size(); ++i) {
        fine[i] = phasor(step_rad * static_cast<double>(i));
    }
    for (Index first = 0; first < size; first += phasor_table_samples) {
        const Single coarse = phasor(step_rad * static_cast<double>(first));
        for (Index i = 0; i < std::min(phasor_table_samples, size - first); ++i) {
            samples_[first + i] = (samples[first + i] - mean) * (coarse * fine[i]);
        }
    }
}

double Synchroniser::delay() const {
    std::size_t segment = 0;
    return timing_symbols_.at(0, segment) * sps_;
}

void Synchroniser::fit(const KnownSymbols& known, int passes) {
    for (const double horizon : horizons_symbols) {
        KnownSymbols head = known;
        while (head.groups > min_groups && head.times[(head.groups - 1) * head.size] > horizon) {
            --head.groups;
        }
        if (known.times[(known.groups - 1) * known.size] > 2 * horizon) {
            refine(head);
        }
    }
    for (int pass = 0; pass < passes; ++pass) {
        refine(known);
    }
}

void Synchroniser::refine(const KnownSymbols& known) {
    const Index count = known.groups * known.size;
    const auto size = static_cast<double>(known.size);
    std::vector<double> centres(known.groups);
    std::vector<double> offsets_symbols(known.groups);
    std::vector<double> positions(3 * count);
    std::size_t segment = 0;
    for (Index g = 0; g < known.groups; ++g) {
        centres[g] = known.times[g * known.size] + (size - 1) / 2;
        offsets_symbols[g] = timing_symbols_.at(centres[g], segment);
    }
    // Three filter outputs for each known symbol: early, on time and late.
    for (Index i = 0; i < 3 * count; ++i) {
        const Index symbol = i / 3;
        const double time = known.times[symbol] + offsets_symbols[symbol / known.size];
        positions[i] =
            origin_ + (time + difference_step_symbols * static_cast<double>(i % 3 - 1)) * sps_;
    }
    std::vector<Single> filtered(3 * count);
    filter_->apply(samples_.data(), static_cast<Index>(samples_.size()), positions.data(),
                   3 * count, filtered.data());

    // Carrier phase, unwrapped from group to group. The derotation has turned DC into a tone.
    std::vector<Double> dc_tone(count);
    std::vector<Double> y(count);
    std::vector<Double> correlations(known.groups);
    for (Index i = 0; i < count; ++i) {
        dc_tone[i] = std::polar(1.0, -coarse_frequency_ * known.times[i]);
        y[i] = Double(filtered[3 * i + 1]) - dc_ * dc_tone[i];
        correlations[i / known.size] += y[i] * Double(std::conj(known.signs[i]));
    }
    std::vector<double> phases(known.groups);
    double gain = 0;
    for (Index g = 0; g < known.groups; ++g) {
        const double last = g > 0 ? phases[g - 1] : 0;
        phases[g] = last + std::remainder(std::arg(correlations[g]) - last, two_pi);
        gain += std::abs(correlations[g]) / static_cast<double>(2 * count);
    }

    // The residual holds the timing error times the derivative, the DC error, and noise.
    std::vector<double> timing_gradient(known.groups);
    double derivative_energy = tiny; // of a group, on average
    double noise_power = min_relative_noise * gain * gain + tiny;
    for (Index g = 0; g < known.groups; ++g) {
        const Double channel = std::polar(gain, phases[g]);
        for (Index i = g * known.size; i < (g + 1) * known.size; ++i) {
            const Double residual = y[i] - channel * Double(known.signs[i]);
            const Double derivative =
                Double(filtered[3 * i + 2] - filtered[3 * i]) / (2 * difference_step_symbols);
            timing_gradient[g] += (residual * std::conj(derivative)).real();
            derivative_energy += std::norm(derivative) / static_cast<double>(known.groups);
            // Fitting a group's phase uses one real degree of freedom: half a complex sample.
            noise_power += std::norm(residual) / (static_cast<double>(known.groups) * (size - 0.5));
            dc_ += residual * std::conj(dc_tone[i]) / static_cast<double>(count);
        }
    }
    gain_ = gain;
    snr_ = 2 * gain * gain / noise_power;
    if (!(snr_ > 0)) {
        return;
    }
    for (Index g = 0; g < known.groups; ++g) {
        offsets_symbols[g] -= std::clamp(timing_gradient[g] / derivative_energy,
                                         -max_timing_step_symbols, max_timing_step_symbols);
    }
    // The measurement variances are the Cramer-Rao bounds for one group.
    phase_rad_ = smooth(centres, phases, 1 / (2 * size * snr_));
    timing_symbols_ = smooth(centres, offsets_symbols, noise_power / (2 * derivative_energy));
}

void Synchroniser::resample(Index count, int rate, Single* out) const {
    const double step = 1.0 / rate;
    std::size_t phase_segment = 0;
    std::size_t timing_segment = 0;
    const Single dc_step = phasor(-coarse_frequency_ * step);
    for (Index first = 0; first < count; first += block_samples) {
        const double start = static_cast<double>(first) * step;
        const double end = start + block_samples * step;
        const double delay = timing_symbols_.at(start, timing_segment);
        const double stride =
            (step + (timing_symbols_.at(end, timing_segment) - delay) / block_samples) * sps_;
        std::array<double, block_samples> positions;
        for (Index i = 0; i < block_samples; ++i) {
            positions[i] = origin_ + (start + delay) * sps_ + static_cast<double>(i) * stride;
        }
        std::array<Single, block_samples> y;
        filter_->apply(samples_.data(), static_cast<Index>(samples_.size()), positions.data(),
                       block_samples, y.data());

        const double phase = phase_rad_.at(start, phase_segment);
        const Single derotation_step =
            phasor((phase - phase_rad_.at(end, phase_segment)) / block_samples);
        Single derotation = phasor(-phase);
        Single dc = Single(dc_) * phasor(-coarse_frequency_ * start);
        for (Index i = 0; i < std::min(block_samples, count - first); ++i) {
            out[first + i] = (y[i] - dc) * derotation;
            derotation *= derotation_step;
            dc *= dc_step;
        }
    }
}

} // namespace zerocross
