#include "zerocross/steering.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace zerocross {
namespace {

using Single = std::complex<float>;
using Double = std::complex<double>;

// Per vote, of which a block has about 15 for the phase and 24 for the timing. At (2,2) near 20 dB,
// that takes out a sixth of the phase error and a twelfth of the timing error. The first balances
// the votes' noise against a phase walk of 10 degrees in 4,000 symbols.
constexpr double phase_gain_rad = 3.6e-3;
constexpr double frequency_gain_rad = 1.5e-6;
constexpr double time_gain_symbols = 5e-4;
constexpr double period_gain_symbols = 2.5e-7;
// The lead-in's phase is stale, so the gain starts higher, and falls as a Kalman filter's would.
constexpr double first_phase_gain_rad = 7e-3;
constexpr double halving_blocks = 6;
constexpr double most_clock_offset = 2e-3; // keeps a loop that has lost its signal from running off
// Data correlates with a tone at 0.25 RMS, and so passes this in one block of 300. The lead-in
// lasts long enough to be heard for these blocks, and then still be locked to.
constexpr double cutting_tone = 0.6;
constexpr int cutting_blocks = 4;

int checked(int rx_oversampling) {
    if (rx_oversampling < 1 || rx_oversampling > 32) {
        throw std::invalid_argument("steering needs 1 to 32 data signs per symbol");
    }
    return rx_oversampling;
}

} // namespace

Steering::Steering(int rx_oversampling, double delay_symbols, bool one_sender)
    : rx_(checked(rx_oversampling)), one_sender_(one_sender),
      search_(2 * rx_oversampling, delay_symbols), head_edges_(1, Edge{rx_, rx_, rx_}) {
    expect_crossings(~0U);
}

void Steering::expect_crossings(unsigned places) {
    const auto crosses = [&](Index place) { return (places >> (place + rx_) % rx_ & 1U) != 0; };
    payload_edges_.clear();
    for (Index place = 0; place < rx_; ++place) {
        if (crosses(place)) {
            // Edge signs are two signs apart, so half of the way to the next takes one sign each.
            Edge edge{2 * place + 1, 1, 1};
            while (!crosses(place - edge.before)) {
                ++edge.before;
            }
            while (!crosses(place + edge.after)) {
                ++edge.after;
            }
            payload_edges_.push_back(edge);
        }
    }
}

void Steering::enter(Stage stage) {
    stage_ = stage;
    payload_blocks_ = 0;
    if (stage == Stage::search) {
        tone_blocks_ = 0;
        controls.carrier_frequency = controls.frequency;
        search_.start(controls);
    }
}

void Steering::step(const Single* signs) {
    if (stage_ != Stage::search) {
        listen_for_tone(signs);
        controls.carrier_frequency = controls.frequency;
    }
    switch (stage_) {
    case Stage::search:
        search(signs);
        break;
    case Stage::idle:
        follow_offset(signs);
        [[fallthrough]];
    case Stage::hold:
        controls.advance(block_symbols);
        break;
    default:
        track(signs);
        stage_ = stage_ == Stage::payload && hears_lead_in() ? Stage::hold : stage_;
    }
}

/// Only now does the oscillator leave the carrier, which tells its leakage from the comparators'
/// offset. Each is the mean of the signs under a Hann window, in its own frame.
void Steering::search(const Single* signs) {
    const Controls before = controls;
    stage_ = search_.step(signs, controls, thresholds_) ? Stage::hold : Stage::search;
    if (stage_ == Stage::hold) {
        controls.carrier_frequency = controls.frequency;
    }
    if (!one_sender_) {
        return;
    }
    const auto count = static_cast<double>(block_signs());
    const double beat = (before.frequency - before.carrier_frequency) * block_symbols / count;
    const Double turn = std::polar(1.0, beat);
    const Double window_turn = std::polar(1.0, 2 * M_PI / (count + 1));
    Double oscillator = std::polar(1.0, before.phase - before.carrier_phase);
    Double window = window_turn;
    Double offset;
    Double leakage;
    for (Index i = 0; i < block_signs(); ++i, oscillator *= turn, window *= window_turn) {
        const Double sign = Double(signs[i]) * (1 - window.real()) / (count + 1) / std::sqrt(2.0);
        offset += sign;
        leakage += sign * oscillator;
    }
    const auto reading = search_.steady() ? Thresholds::under_tone : Thresholds::usual;
    controls.trim += trims_.correction(offset, reading);
    controls.leakage += leakages_.correction(leakage, reading);
}

/// From the mean of a block's signs, while the oscillator is on the carrier.
void Steering::follow_leakage(Double mean) {
    if (one_sender_) {
        mean *= std::polar(1.0, controls.phase - controls.carrier_phase);
        controls.leakage += leakages_.correction(mean, Thresholds::usual);
    }
}

/// A lead-in's first tone turns a quarter of a cycle in each symbol.
void Steering::listen_for_tone(const Single* signs) {
    Single sum;
    for (Index i = 0; i < block_signs(); i += 2 * rx_) {
        sum = Single(-sum.imag(), sum.real()) + signs[i];
    }
    const double least = cutting_tone * std::sqrt(2.0) * block_symbols;
    tone_blocks_ = std::norm(sum) > least * least ? tone_blocks_ + 1 : 0;
}

bool Steering::hears_lead_in() const {
    return tone_blocks_ >= cutting_blocks;
}

/// From one sign per symbol, as their neighbours say much the same.
void Steering::follow_offset(const Single* signs) {
    const Double turn = std::polar(1.0, controls.frequency * controls.period);
    Double oscillator = std::polar(1 / (std::sqrt(2.0) * block_symbols), controls.phase);
    Double mean;
    Single sum;
    for (Index i = 0; i < block_signs(); i += 2 * rx_) {
        mean += Double(signs[i]) * oscillator;
        sum += signs[i];
        oscillator *= turn;
    }
    controls.threshold += thresholds_.correction(mean, Thresholds::usual);
    follow_leakage(Double(sum) / (std::sqrt(2.0) * block_symbols));
}

void Steering::track(const Single* signs) {
    const double symbol_rad = controls.frequency * controls.period;
    const Single turn(std::polar(1.0, symbol_rad));
    const Index per_symbol = 2 * rx_;
    Single leaning;
    Single sum;
    float late = 0;
    float ahead = 0;
    float crossings = 0;
    for (const auto [place, before, after] : stage_ == Stage::head ? head_edges_ : payload_edges_) {
        const Index first = place < before ? place + per_symbol : place;
        const double symbols = static_cast<double>(first) / static_cast<double>(per_symbol);
        Single oscillator(std::polar(1.0, controls.phase + symbol_rad * symbols));
        for (Index i = first; i + after < block_signs(); i += per_symbol) {
            const Single edge = signs[i];
            const Single change = (signs[i + after] - signs[i - before]) / 2.0F;
            const float on_i = std::abs(change.real());
            const float on_q = std::abs(change.imag());
            late += change.real() * edge.real() + change.imag() * edge.imag();
            ahead += (on_q - on_i) * edge.real() * edge.imag();
            const Single vote(on_i * edge.real(), on_q * edge.imag());
            leaning += vote * oscillator;
            sum += vote;
            crossings += on_i + on_q;
            oscillator *= turn;
        }
    }
    const double phase_gain =
        std::max(first_phase_gain_rad / (1 + payload_blocks_ / halving_blocks), phase_gain_rad);
    payload_blocks_ += static_cast<int>(stage_ == Stage::payload && phase_gain > phase_gain_rad);
    controls.advance(block_symbols - time_gain_symbols * gain * late);
    controls.period = std::clamp(controls.period - period_gain_symbols * gain * late,
                                 1 - most_clock_offset, 1 + most_clock_offset);
    controls.phase += phase_gain * gain * ahead;
    controls.carrier_phase += phase_gain * gain * ahead;
    controls.frequency += frequency_gain_rad * gain * ahead;
    controls.carrier_frequency = controls.frequency;
    const double scale = std::sqrt(2.0) / std::max(crossings, 1.0F);
    controls.threshold += thresholds_.correction(Double(leaning) * scale, Thresholds::usual);
    follow_leakage(Double(sum) * scale);
}

Index steer(Comparators& comparators, Steering& steering, Index blocks, Single* signs) {
    if (comparators.block_signs() != steering.block_signs()) {
        throw std::invalid_argument("the comparators and the steering differ in M_rx");
    }
    const Stage stage = steering.stage();
    Index done = 0;
    while (done < blocks && steering.stage() == stage &&
           comparators.take(steering.controls, signs)) {
        steering.step(signs);
        signs += steering.block_signs();
        ++done;
    }
    return done;
}

} // namespace zerocross
