#include "zerocross/synchroniser.h"

#include "kernels.h"
#include "smoothing.h"

#include <algorithm>
#include <array>
#include <cmath>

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
// Unwrapping follows a drifting carrier: each group's phase error moves its rate by this share. The
// groups of the head lie too close to show a rate, and count as this far apart.
constexpr double rate_share = 0.6;
constexpr double least_rate_symbols = 250;
constexpr Index min_groups = 3; // two fix a line, and the smoother needs one to spare
// Samples over which phase and timing are taken as linear. Longer blocks evaluate fewer sines;
// shorter ones follow the tracks more closely, and gather less rounding error in their phasors.
constexpr Index block_samples = 32;
// The timing is held for multiples of so many samples, and errs by up to half of this drift. That
// is a thousandth of a symbol, twice the rounding of the filter bank's phases.
constexpr Index held_samples = 64;
constexpr double most_held_drift_symbols = 2e-3;
// The coarse derotation multiplies a table of this many phasors by one phasor per table length.
constexpr Index phasor_table_samples = 128;
constexpr double same_turn_rad = 1e-8;       // per sample: under the rounding error of a phasor
constexpr double min_relative_noise = 1e-10; // caps the SNR of a noiseless burst near 100 dB
constexpr double tiny = 1e-300;              // keeps silence from dividing by zero
constexpr double two_pi = 6.283185307179586;

Single phasor(double angle_rad) {
    return Single(std::polar(1.0, angle_rad));
}

Single mean_of(const Single* samples, Index size) {
    const auto* parts = reinterpret_cast<const float*>(samples);
    double real = 0;
    double imag = 0;
#pragma omp simd reduction(+ : real, imag)
    for (Index i = 0; i < size; ++i) {
        real += parts[2 * i];
        imag += parts[2 * i + 1];
    }
    return Single(Double(real, imag) / static_cast<double>(std::max<Index>(size, 1)));
}

/// exp(j step i), by a recurrence. In double precision its error is negligible.
template <std::size_t count>
std::array<Single, count> tone(double step_rad) {
    const Double step = std::polar(1.0, step_rad);
    std::array<Single, count> values;
    Double value = 1;
    for (Single& each : values) {
        each = Single(value);
        value *= step;
    }
    return values;
}

void mix(const Single* in, Index count, Single offset, const Single* offset_tone, Single gain,
         const Single* tone, Single* out) {
    const auto parts = [](const Single* values) { return reinterpret_cast<const float*>(values); };
    kernels().mix({parts(in),
                   reinterpret_cast<float*>(out),
                   count,
                   parts(offset_tone),
                   parts(tone),
                   {offset.real(), offset.imag()},
                   {gain.real(), gain.imag()}});
}

} // namespace

Synchroniser::Synchroniser(const FilterBank& filter, const Single* samples, Index size, double sps,
                           double origin, double frequency)
    : filter_(&filter), samples_(size), sps_(sps), origin_(origin), coarse_frequency_(frequency) {
    const Single mean = mean_of(samples, size);
    const double step_rad = -frequency / sps;
    static const auto steady = tone<phasor_table_samples>(0);
    const Double coarse_step = std::polar(1.0, step_rad * phasor_table_samples);
    Double coarse = 1;
    const auto fine = tone<phasor_table_samples>(step_rad);
    for (Index first = 0; first < size; first += phasor_table_samples) {
        mix(samples + first, std::min(phasor_table_samples, size - first), mean, steady.data(),
            Single(coarse), fine.data(), &samples_[first]);
        coarse *= coarse_step;
    }
}

double Synchroniser::delay() const {
    std::size_t segment = 0;
    return timing_symbols_.at(0, segment);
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
    const Double dc_step = std::polar(1.0, -coarse_frequency_);
    std::vector<Double> dc_tone(count);
    std::vector<Double> y(count);
    std::vector<Double> correlations(known.groups);
    for (Index i = 0; i < count; ++i) {
        dc_tone[i] = i % known.size == 0 ? std::polar(1.0, -coarse_frequency_ * known.times[i])
                                         : dc_tone[i - 1] * dc_step;
        y[i] = Double(filtered[3 * i + 1]) - dc_ * dc_tone[i];
        correlations[i / known.size] += y[i] * Double(std::conj(known.signs[i]));
    }
    std::vector<double> phases(known.groups);
    double gain = 0;
    double rate = 0;
    for (Index g = 0; g < known.groups; ++g) {
        const double interval = g > 0 ? centres[g] - centres[g - 1] : 0;
        const double expected = (g > 0 ? phases[g - 1] : 0) + rate * interval;
        const double error = std::remainder(std::arg(correlations[g]) - expected, two_pi);
        phases[g] = expected + error;
        rate += rate_share * error / std::max(interval, least_rate_symbols);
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
    phase_rad_ = smooth_with_drift(centres, phases, 1 / (2 * size * snr_));
    timing_symbols_ = smooth(centres, offsets_symbols, noise_power / (2 * derivative_energy));
}

void Synchroniser::equalise(const Equaliser& equaliser) {
    // One of the new samples lies on the origin.
    const double step = sps_ / equaliser.rate;
    const double before = std::floor(origin_ / step);
    const auto size = static_cast<Index>(samples_.size());
    const auto count = static_cast<Index>(static_cast<double>(size) / step) + 1;
    std::vector<Single> filtered(2 * count);
    Single* const quadrature = filtered.data() + count;
    filter_->sweep(samples_.data(), size, origin_ - before * step, step, count, filtered.data());
    samples_.resize(count);
    equaliser.real->sweep(filtered.data(), count, 0, 1, count, samples_.data());
    equaliser.imaginary->sweep(filtered.data(), count, 0, 1, count, quadrature);
    for (Index i = 0; i < count; ++i) {
        samples_[i] += Single(-quadrature[i].imag(), quadrature[i].real());
    }
    filter_ = equaliser.interpolator;
    origin_ = before;
    sps_ = equaliser.rate;
}

void Synchroniser::filter_on_time(Index count, double step, Single* out) const {
    const auto size = static_cast<Index>(samples_.size());
    std::size_t segment = 0;
    for (Index first = 0, length = 0; first < count; first += length) {
        const double start = static_cast<double>(first) * step;
        const double delay = timing_symbols_.at(start, segment);
        const auto drift_over = [&](Index samples) {
            std::size_t ahead = segment;
            return timing_symbols_.at(start + static_cast<double>(samples) * step, ahead) - delay;
        };
        // Evenly spaced outputs are several times faster, so the timing is held as long as it may.
        Index held = 0;
        while (held < count - first &&
               std::abs(drift_over(held + held_samples)) < most_held_drift_symbols) {
            held += held_samples;
        }
        length = std::min(held > 0 ? held : block_samples, count - first);
        const double drift = drift_over(length);
        const double position = origin_ + (start + delay + (held > 0 ? drift / 2 : 0)) * sps_;
        const double stride = (step + (held > 0 ? 0 : drift / static_cast<double>(length))) * sps_;
        filter_->sweep(samples_.data(), size, position, stride, length, out + first);
    }
}

void Synchroniser::resample(Index count, int rate, Single* out) const {
    const double step = 1.0 / rate;
    std::size_t phase_segment = 0;
    filter_on_time(count, step, out);
    const auto dc_tone = tone<block_samples>(-coarse_frequency_ * step);
    const Double dc_step = std::polar(1.0, -coarse_frequency_ * step * block_samples);
    Double dc = dc_;
    std::array<Single, block_samples> derotation = tone<block_samples>(0);
    double last_turn = 0;
    for (Index first = 0; first < count; first += block_samples) {
        const double start = static_cast<double>(first) * step;
        const double end = start + block_samples * step;
        // The rate of the phase changes only at a group of known symbols, so its tone is kept.
        const double phase = phase_rad_.at(start, phase_segment);
        const double turn = (phase - phase_rad_.at(end, phase_segment)) / block_samples;
        if (!(std::abs(turn - last_turn) < same_turn_rad)) {
            derotation = tone<block_samples>(last_turn = turn);
        }
        mix(out + first, std::min(block_samples, count - first), Single(dc), dc_tone.data(),
            phasor(-phase), derotation.data(), out + first);
        dc *= dc_step;
    }
}

} // namespace zerocross
