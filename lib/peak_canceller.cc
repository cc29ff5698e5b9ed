#include "zerocross/peak_canceller.h"

#include "kernels.h"
#include "scratch.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace zerocross {
namespace {

using Single = std::complex<float>;

constexpr int most_passes = 100;
// A peak is taken to this share of the limit, as its neighbours' pulses would lift it again.
constexpr float kept = 0.99F;
constexpr Index block = 16; // samples that are passed over at once, if none is too high

/// The sum and the highest of a block's powers.
struct Block {
    float sum = 0;
    float highest = 0;
    bool changed = true;
};

float power(Single value) {
    return value.real() * value.real() + value.imag() * value.imag();
}

/// Subtracts `amount` times one of the pulses, from `first` on. Returns whether all of it fitted.
bool subtract(const Pulses& pulses, Index instant, Single amount, Index first, Single* signal,
              Index size) {
    const float* const pulse = pulses.values.data() + instant * pulses.length;
    const Index end = std::min(pulses.length, size - first);
    Index k = std::max<Index>(-first, 0);
    // Two samples at a time, as GCC would otherwise take I and Q apart.
    using Quad [[gnu::vector_size(16), gnu::aligned(4), gnu::may_alias]] = float;
    const Quad both{amount.real(), amount.imag(), amount.real(), amount.imag()};
    for (; k + 1 < end; k += 2) {
        *reinterpret_cast<Quad*>(signal + first + k) -=
            both * Quad{pulse[k], pulse[k], pulse[k + 1], pulse[k + 1]};
    }
    if (k < end) {
        signal[first + k] -= amount * pulse[k];
    }
    return first >= 0 && end == pulses.length;
}

Block survey(const Single* x) {
    const auto* parts = reinterpret_cast<const float*>(x);
    float sum = 0;
    float most = 0;
#pragma omp simd reduction(+ : sum) reduction(max : most)
    for (Index n = 0; n < block; ++n) {
        const float value = parts[2 * n] * parts[2 * n] + parts[2 * n + 1] * parts[2 * n + 1];
        sum += value;
        most = value > most ? value : most;
    }
    return {sum, most, false};
}

} // namespace

PeakCanceller::PeakCanceller(FilterBank shaper, Pulses samples, Pulses waveforms, Index tx)
    : shaper_(std::move(shaper)), samples_(std::move(samples)), waveforms_(std::move(waveforms)),
      tx_(tx),
      instants_(static_cast<Index>(samples_.values.size()) / std::max<Index>(samples_.length, 1)) {
    if (tx < 1 || instants_ < 1 || samples_.length % 2 == 0 || waveforms_.length % 2 == 0 ||
        static_cast<Index>(waveforms_.values.size()) != instants_ * waveforms_.length) {
        throw std::invalid_argument("each instant needs two pulses, of odd lengths");
    }
}

Powers PeakCanceller::limit(Single* samples, Index count, float symbols, float ratio) const {
    const Index lead = waveforms_.length / 2 / instants_ + 1; // symbols: the tails count too
    const Index blocks = (count / tx_ + 2 * lead + 1) * instants_ / block + 1;
    const auto rate = static_cast<float>(instants_);
    thread_local std::vector<Single> waveform;
    grow(waveform, blocks * block + 1);
    Single* const x = waveform.data();
    std::vector<Block> summary;
    bool exact = false; // whether x is the waveform of the samples
    for (int pass = 0;; ++pass) {
        if (!std::exchange(exact, true)) {
            shaper_.sweep(samples, count, static_cast<double>(-lead * tx_),
                          static_cast<double>(tx_) / rate, blocks * block + 1, x);
            summary.assign(blocks, {});
        }
        double energy = 0;
        float highest = 0;
        for (Index b = 0; b < blocks; ++b) {
            summary[b] = summary[b].changed ? survey(x + b * block) : summary[b];
            energy += summary[b].sum;
            highest = std::max(highest, summary[b].highest);
        }
        const Powers powers{static_cast<float>(energy) / symbols, rate * highest};
        const float most = ratio * powers.mean / rate;
        if (!(highest > most) || pass == most_passes) {
            return powers;
        }
        for (Index b = 0; b < blocks; ++b) {
            for (Index n = b * block; summary[b].highest > most && n < (b + 1) * block; ++n) {
                const float here = power(x[n]);
                if (here <= most || here < power(x[n + 1])) {
                    continue;
                }
                const Index instant = n % instants_;
                const Index first = (n / instants_ - lead) * tx_ - samples_.length / 2;
                const Index start = n - instant - waveforms_.length / 2;
                const Single excess = x[n] * (1 - kept * std::sqrt(most / here));
                exact &= subtract(samples_, instant, excess, first, samples, count);
                subtract(waveforms_, instant, excess, start, x, blocks * block);
                const Index end = std::min((start + waveforms_.length) / block + 1, blocks);
                for (Index k = std::max<Index>(start / block, 0); k < end; ++k) {
                    summary[k].changed = true;
                }
            }
        }
    }
}

} // namespace zerocross
