#include "zerocross/comparators.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace zerocross {
namespace {

using Single = std::complex<float>;

// The oscillator is this many recurrences side by side, so that they fill a vector.
constexpr Index lanes = 8;

/// samples[i] = (samples[i] - offset) exp(-j (phase + i step))
void mix(Single* samples, Index count, Single offset, double phase, double step) {
    const std::complex<double> turn = std::polar(1.0, -step);
    std::complex<double> value = std::polar(1.0, -phase);
    std::complex<double> stride = 1;
    Single oscillator[lanes];
    for (Single& lane : oscillator) {
        lane = Single(value);
        value *= turn;
        stride *= turn;
    }
    const Single leap(stride);
    Index first = 0;
    for (; first + lanes <= count; first += lanes) {
        for (Index i = 0; i < lanes; ++i) {
            samples[first + i] = (samples[first + i] - offset) * oscillator[i];
            oscillator[i] *= leap;
        }
    }
    for (Index i = 0; first + i < count; ++i) {
        samples[first + i] = (samples[first + i] - offset) * oscillator[i];
    }
}

/// samples[i] -= constant + tone exp(j i step)
void subtract(Single* samples, Index count, Single constant, Single tone, double step) {
    if (step == 0) {
        std::for_each(samples, samples + count, [=](Single& x) { x -= constant + tone; });
        return;
    }
    const Single turn(std::polar(1.0, step));
    for (Index i = 0; i < count; ++i, tone *= turn) {
        samples[i] -= constant + tone;
    }
}

} // namespace

Comparators::Comparators(const FilterBank& filter, Index half, double sps, int signs_per_symbol)
    : filter_(&filter), half_(half), sps_(sps) {
    if (half < 0 || !(sps >= 1) || signs_per_symbol < 1) {
        throw std::invalid_argument("comparators need a sample and a sign per symbol, or more");
    }
    positions_.resize(block_symbols * signs_per_symbol);
}

void Comparators::feed(const Single* samples, Index count) {
    samples_.erase(samples_.begin(), samples_.begin() + spent_);
    origin_ += spent_;
    mixed_ -= spent_;
    spent_ = 0;
    samples_.insert(samples_.end(), samples, samples + count);
}

bool Comparators::take(const Controls& controls, Single* signs) {
    const Index count = block_signs();
    const double first = controls.time * sps_ - static_cast<double>(origin_);
    const double step = controls.period * sps_ * block_symbols / static_cast<double>(count);
    const double end =
        std::ceil(first + step * static_cast<double>(count - 1)) + static_cast<double>(half_ + 1);
    if (!(first >= 0 && step > 0 && end <= static_cast<double>(samples_.size()))) {
        return false;
    }
    const Index fresh = std::max<Index>(static_cast<Index>(end) - mixed_, 0);
    const double turn = controls.frequency / sps_;
    const double ahead = static_cast<double>(mixed_) - first;
    mix(samples_.data() + mixed_, fresh, Single(controls.threshold), controls.phase + turn * ahead,
        turn);
    if (controls.leakage != 0.0 || controls.trim != offset) {
        const double beat = (controls.carrier_frequency - controls.frequency) / sps_;
        const double phase = controls.carrier_phase - controls.phase + beat * ahead;
        subtract(samples_.data() + mixed_, fresh, Single(controls.trim - offset),
                 Single(controls.leakage * std::polar(1.0, phase)), beat);
    }
    mixed_ += fresh;
    spent_ = std::max<Index>(static_cast<Index>(first) - half_ - 1, 0);

    for (Index i = 0; i < count; ++i) {
        positions_[i] = first + step * static_cast<double>(i);
    }
    filter_->apply(samples_.data(), mixed_, positions_.data(), count, signs);
    auto* rails = reinterpret_cast<float*>(signs);
    for (Index i = 0; i < 2 * count; ++i) {
        rails[i] = rails[i] < 0 ? -1.0F : 1.0F;
    }
    return true;
}

} // namespace zerocross
