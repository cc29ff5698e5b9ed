#include "zerocross/preamble.h"

#include "kernels.h"
#include "zerocross/peak_scaling.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace zerocross {
namespace {

using Single = std::complex<float>;

// Scores per pass. Longer passes repeat less of their overlap; shorter ones stay in the cache.
constexpr Index chunk_scores = 1024;
constexpr float tiny = 1e-30F; // keeps silence from dividing by zero

/// Moving sum by recursive doubling: each value becomes the sum of `window` (a power of two) values
/// from it on. Unlike a running sum, it carries no rounding error from loud into quiet stretches.
void sum_windows(std::vector<float>& values, Index window) {
    const auto size = static_cast<Index>(values.size());
    for (Index half = 1; half < window; half *= 2) {
        for (Index i = 0; i + half < size; ++i) {
            values[i] += values[i + half];
        }
    }
}

} // namespace

void score_preamble(Index word, const Single* y, Index count, float* scores) {
    std::vector<Single> scaled;
    std::vector<float> energy;
    std::vector<float> real;
    std::vector<float> imag;
    for (Index first = 0; first < count; first += chunk_scores) {
        const Index starts = std::min(chunk_scores, count - first);
        const Index size = starts + 4 * word;
        scaled.resize(size);
        scale_to_peak(y + first, size, scaled.data());
        const auto* iq = reinterpret_cast<const float*>(scaled.data());

        energy.resize(size);
        real.resize(size - word);
        imag.resize(size - word);
        for (Index i = 0; i < size; ++i) {
            energy[i] = iq[2 * i] * iq[2 * i] + iq[2 * i + 1] * iq[2 * i + 1];
        }
        const float* later = iq + 2 * word;
        for (Index i = 0; i < size - word; ++i) {
            real[i] = later[2 * i] * iq[2 * i] + later[2 * i + 1] * iq[2 * i + 1];
            imag[i] = later[2 * i + 1] * iq[2 * i] - later[2 * i] * iq[2 * i + 1];
        }
        for (std::vector<float>* terms : {&energy, &real, &imag}) {
            sum_windows(*terms, word);
        }
        for (Index i = 0; i < starts; ++i) {
            const float strongest = std::max(std::max(energy[i], energy[i + word]),
                                             std::max(energy[i + 2 * word], energy[i + 3 * word]));
            const float scale = 1 / (4 * strongest + tiny);
            const float x = (real[i] + real[i + word] - 2 * real[i + 2 * word]) * scale;
            const float z = (imag[i] + imag[i + word] - 2 * imag[i + 2 * word]) * scale;
            scores[first + i] = std::sqrt(x * x + z * z);
        }
    }
}

} // namespace zerocross
