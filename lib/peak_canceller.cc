#include "zerocross/peak_canceller.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace zerocross {
namespace {

using Single = std::complex<float>;

constexpr int most_passes = 40;
// A peak is taken this far under the limit, as its neighbours' pulses would lift it again.
constexpr float undershoot = 0.992F;
constexpr Index block = 16; // samples that are passed over at once, if none is too high

float power(Single value) {
    return value.real() * value.real() + value.imag() * value.imag();
}

/// Subtracts `amount` times one of the pulses, with its centre at `centre`.
void subtract(const Pulses& pulses, Index instant, Single amount, Index centre, Single* signal,
              Index size) {
    const Index first = centre - pulses.length / 2;
    const float* const pulse = pulses.values.data() + instant * pulses.length;
    auto* const parts = reinterpret_cast<float*>(signal);
    const Index end = std::min(pulses.length, size - first);
#pragma omp simd
    for (Index k = std::max<Index>(-first, 0); k < end; ++k) {
        parts[2 * (first + k)] -= amount.real() * pulse[k];
        parts[2 * (first + k) + 1] -= amount.imag() * pulse[k];
    }
}

/// Writes the highest power of each block, and returns the sum of all powers.
float survey(const Single* x, Index blocks, float* highest) {
    const auto* parts = reinterpret_cast<const float*>(x);
    double total = 0;
    for (Index b = 0; b < blocks; ++b, parts += 2 * block) {
        float sum = 0;
        float most = 0;
#pragma omp simd reduction(+ : sum) reduction(max : most)
        for (Index n = 0; n < block; ++n) {
            const float value = parts[2 * n] * parts[2 * n] + parts[2 * n + 1] * parts[2 * n + 1];
            sum += value;
            most = value > most ? value : most;
        }
        total += sum;
        highest[b] = most;
    }
    return static_cast<float>(total);
}

} // namespace

PeakCanceller::PeakCanceller(FilterBank shaper, Pulses samples, Pulses waveforms, Index tx)
    : shaper_(std::move(shaper)), samples_(std::move(samples)), waveforms_(std::move(waveforms)),
      tx_(tx), instants_(static_cast<Index>(samples_.values.size()) /
                         std::max<Index>(samples_.length, 1)) {
    if (tx < 1 || instants_ < 1 || samples_.length % 2 == 0 || waveforms_.length % 2 == 0 ||
        static_cast<Index>(waveforms_.values.size()) != instants_ * waveforms_.length) {
        throw std::invalid_argument("each instant needs two pulses, of odd lengths");
    }
}

Powers PeakCanceller::limit(Single* samples, Index count, float symbols, float ratio) const {
    const Index blocks = count * instants_ / tx_ / block + 1;
    const Index size = blocks * block;
    thread_local std::vector<Single> waveform;
    thread_local std::vector<float> highest;
    waveform.resize(std::max<std::size_t>(waveform.size(), size));
    highest.resize(blocks);
    Single* const x = waveform.data();
    shaper_.sweep(samples, count, 0, static_cast<double>(tx_) / static_cast<double>(instants_),
                  size, x);
    for (int pass = 0;; ++pass) {
        const float energy = survey(x, blocks, highest.data()) / static_cast<float>(instants_);
        const Powers powers{energy / symbols, *std::max_element(highest.begin(), highest.end())};
        const float most = ratio * powers.mean;
        if (!(powers.peak > most) || pass == most_passes) {
            return powers;
        }
        for (Index b = 0; b < blocks; ++b) {
            for (Index n = b * block; highest[b] > most && n < (b + 1) * block; ++n) {
                const float here = power(x[n]);
                if (here > most && (n + 1 == size || here >= power(x[n + 1]))) {
                    const Single excess = x[n] * (1 - undershoot * std::sqrt(most / here));
                    const Index instant = n % instants_;
                    subtract(samples_, instant, excess, n / instants_ * tx_, samples, count);
                    subtract(waveforms_, instant, excess, n - instant, x, size);
                }
            }
        }
    }
}

} // namespace zerocross
