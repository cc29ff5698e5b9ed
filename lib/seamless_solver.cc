#include "zerocross/seamless_solver.h"

#include "kernels.h"

#include <algorithm>
#include <cstring>
#include <limits>
#include <stdexcept>

namespace zerocross {
namespace {

// The signal is cut into segments that sit side by side, each in a pair of lanes.
constexpr Index segments = Row<float>::lanes / 2;
constexpr Index pair_bytes = 2 * sizeof(float);

void scatter(const std::complex<float>* from, Index size, float padding, Row<float>* rows,
             Index length) {
    const std::complex<float> pad(padding, padding);
    for (Index i = 0; i < length; ++i) {
        for (Index s = 0; s < segments; ++s) {
            const Index n = s * length + i;
            std::memcpy(rows[i].lane + 2 * s, n < size ? from + n : &pad, pair_bytes);
        }
    }
}

/// Gives each segment the ends of its neighbours, in the rows before and after its own.
void share_edges(Row<float>* rows, Index length, Index half) {
    for (Index i = 0; i < half; ++i) {
        std::memcpy(rows[-1 - i].lane + 2, rows[length - 1 - i].lane, (segments - 1) * pair_bytes);
        std::memcpy(rows[length + i].lane, rows[i].lane + 2, (segments - 1) * pair_bytes);
    }
}

} // namespace

SeamlessSolver::SeamlessSolver(const float* bank, Index phases, Index taps)
    : phases_(phases), half_(taps / 2) {
    if (phases < 1 || taps % 2 == 0) {
        throw std::invalid_argument("the filter needs a phase, and an odd number of taps");
    }
    const Index depth = taps + band_rows - 1;
    bands_.resize(phases * depth * band_rows);
    for (Index band = 0; band < phases; ++band) {
        for (Index i = 0; i < band_rows; ++i) {
            const float* row = bank + (band * band_rows + i) % phases * taps;
            for (Index j = 0; j < taps; ++j) {
                bands_[(band * depth + i + j) * band_rows + i] = row[j];
            }
        }
    }
}

int SeamlessSolver::solve(const std::complex<float>* low, const std::complex<float>* high,
                          Index size, const SeamlessSettings& settings,
                          std::complex<float>* drive) const {
    const Index period = band_rows * phases_;
    const Index length = (std::max(size / segments, half_) / period + 1) * period;
    // Kept between calls: fresh pages would cost as much as several steps.
    thread_local std::vector<Row<float>> rows;
    rows.assign(5 * length + 4 * half_, Row<float>{});
    Row<float>* const limits = rows.data();
    Row<float>* in = limits + 3 * length + half_;
    Row<float>* out = in + length + 2 * half_;
    constexpr float infinity = std::numeric_limits<float>::infinity();
    scatter(low, size, -infinity, limits, length);
    scatter(high, size, infinity, limits + length, length);
    const Banded job{bands_.data(),
                     phases_,
                     half_,
                     length,
                     limits,
                     limits + length,
                     limits + 2 * length,
                     settings.stiffness,
                     settings.floor};

    int steps = 1;
    for (; kernels().banded_step(job, in, out) > settings.tolerance && steps < settings.most_steps;
         ++steps) {
        std::swap(in, out);
        share_edges(in, length, half_);
    }
    for (Index s = 0; s < segments; ++s) {
        for (Index i = 0; i < std::min(length, size - s * length); ++i) {
            drive[s * length + i] = {in[i].lane[2 * s], in[i].lane[2 * s + 1]};
        }
    }
    return steps;
}

} // namespace zerocross
