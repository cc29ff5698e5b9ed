#include "zerocross/preamble.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>

namespace zerocross {
namespace {

using Single = std::complex<float>;

// Scores per pass. Longer passes repeat less of their overlap; shorter ones stay in the cache.
constexpr Index chunk_scores = 1024;
// Adds this share of the power to the variance, so that rounding in pure DC cannot score as signal.
// The price is lower scores once DC is about 50 dB above the signal.
constexpr float variance_loading = 1e-5F;
constexpr float tiny = 1e-30F; // keeps silence from dividing by zero

/// Moving sum by recursive doubling: each value becomes the sum of `window` (a power of two) values
/// from it on. Unlike a running sum, it carries no rounding error from loud into quiet stretches.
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
    const auto word_samples = static_cast<Index>(2 * preamble.word.size());
    const auto pairs = static_cast<Index>(preamble.cover.size()) - 1;
    const auto full_score = static_cast<float>(pairs * word_samples * word_samples) / 4;
    const float per_sample = 1 / static_cast<float>(window);
    std::vector<float> iq;
    std::vector<float> power;
    std::vector<Single> correlations;
    for (Index first = 0; first < count; first += chunk_scores) {
        const Index starts = std::min(chunk_scores, count - first);
        const Index size = starts + window;
        const auto* in = reinterpret_cast<const float*>(y + first);

        // Normalise to the peak, so that no square overflows or underflows.
        float peak = tiny;
#pragma omp simd reduction(max : peak)
        for (Index i = 0; i < 2 * size; ++i) {
            peak = std::max(peak, std::abs(in[i]));
        }
        iq.resize(2 * size);
        std::transform(in, in + 2 * size, iq.begin(), [&](float v) { return v * (1 / peak); });

        // The matched filter C, then in its place the products of Cs that are one word apart.
        correlations.assign(size - word_samples, Single());
        auto* sums = reinterpret_cast<float*>(correlations.data());
        for (Index k = 0; k < word_samples / 2; ++k) {
            const float sign = preamble.word[k];
            for (Index i = 0; i < 2 * (size - word_samples); ++i) {
                sums[i] += sign * iq[i + 4 * k];
            }
        }
        for (Index i = 0; i < size - 2 * word_samples; ++i) {
            correlations[i] = correlations[i + word_samples] * std::conj(correlations[i]);
        }
        Single* out = scores + first;
        std::fill_n(out, starts, Single());
        for (Index k = 0; k < pairs; ++k) {
            const float sign = preamble.cover[k] * preamble.cover[k + 1];
            for (Index i = 0; i < starts; ++i) {
                out[i] += sign * correlations[i + k * word_samples];
            }
        }

        // Normalise by the variance: the mean power less the power of the mean.
        power.resize(size);
        for (Index i = 0; i < size; ++i) {
            power[i] = iq[2 * i] * iq[2 * i] + iq[2 * i + 1] * iq[2 * i + 1];
        }
        sum_windows(power, window, 1);
        sum_windows(iq, window, 2);
        for (Index i = 0; i < starts; ++i) {
            const float dc = iq[2 * i] * iq[2 * i] + iq[2 * i + 1] * iq[2 * i + 1];
            const float variance =
                (power[i] * (1 + variance_loading) - dc * per_sample) * per_sample + tiny;
            out[i] *= 1 / (full_score * variance);
        }
    }
}

} // namespace zerocross
