#include "zerocross/preamble.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>

namespace zerocross {
namespace {

using Single = std::complex<float>;

constexpr Index piece = 1024;

/// Replaces each value by the sum of `window` (a power of two) from it on. Unlike a running sum,
/// this lets no strong signal leave its rounding errors in a quiet stretch.
void sum_windows(std::vector<float>& values, Index window, Index stride) {
    const auto size = static_cast<Index>(values.size());
    for (Index half = stride; half < window * stride; half *= 2) {
        for (Index i = 0; i + half < size; ++i) {
            values[i] += values[i + half];
        }
    }
}

} // namespace

void score_preamble(const Preamble& preamble, const Single* y, Index count, Single* scores) {
    const Index window = preamble.samples();
    const auto length = static_cast<Index>(2 * preamble.word.size());
    const auto pairs = static_cast<Index>(preamble.cover.size()) - 1;
    const auto full_score = static_cast<float>(pairs * length * length) / 4;
    const float per_sample = 1 / static_cast<float>(window);
    std::vector<float> parts;
    std::vector<float> power;
    std::vector<Single> words;
    for (Index first = 0; first < count; first += piece) {
        const Index starts = std::min(piece, count - first);
        const Index size = starts + window;
        const auto* in = reinterpret_cast<const float*>(y + first);

        // Scaled, so that no square overflows or vanishes.
        float peak = 1e-30F;
#pragma omp simd reduction(max : peak)
        for (Index i = 0; i < 2 * size; ++i) {
            peak = std::max(peak, std::abs(in[i]));
        }
        parts.resize(2 * size);
        std::transform(in, in + 2 * size, parts.begin(), [&](float v) { return v * (1 / peak); });

        words.assign(size - length, Single());
        auto* sums = reinterpret_cast<float*>(words.data());
        for (Index k = 0; k < length / 2; ++k) {
            const float sign = preamble.word[k];
            for (Index i = 0; i < 2 * (size - length); ++i) {
                sums[i] += sign * parts[i + 4 * k];
            }
        }
        for (Index i = 0; i < size - 2 * length; ++i) {
            words[i] = words[i + length] * std::conj(words[i]);
        }
        Single* out = scores + first;
        std::fill_n(out, starts, Single());
        for (Index k = 0; k < pairs; ++k) {
            const float sign = preamble.cover[k] * preamble.cover[k + 1];
            for (Index i = 0; i < starts; ++i) {
                out[i] += sign * words[i + k * length];
            }
        }

        power.resize(size);
        for (Index i = 0; i < size; ++i) {
            power[i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
        }
        sum_windows(power, window, 1);
        sum_windows(parts, window, 2);
        for (Index i = 0; i < starts; ++i) {
            const float mean = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
            // The floor keeps rounding in pure DC from looking like signal.
            const float variance = (power[i] * 1.00001F - mean * per_sample) * per_sample + 1e-30F;
            out[i] *= 1 / (full_score * variance);
        }
    }
}

} // namespace zerocross
