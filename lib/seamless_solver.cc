#include "zerocross/seamless_solver.h"

#include "kernels.h"

#include <algorithm>
#include <cstring>
#include <limits>
#include <stdexcept>

namespace zerocross {
namespace {

// For SIMD, the signal is cut into segments that run side by side, each in two lanes (I and Q).
constexpr Index segments = Row<float>::lanes / 2;
constexpr Index pair_bytes = 2 * sizeof(float);

void set_limits(const float* targets, const bool* exact, Index size, Index length, Row<float>* low,
                Row<float>* high) {
    // Looked up, as a branch on the sign of a target could not be predicted.
    constexpr float slack[] = {std::numeric_limits<float>::infinity(), 0};
    for (Index i = 0; i < length; ++i) {
        for (Index lane = 0; lane < 2 * segments; ++lane) {
            const Index n = lane / 2 * length + i;
            const float target = n < size ? targets[lane % 2 * size + n] : 0;
            const int pinned = n < size ? static_cast<int>(exact[n]) : 0;
            low[i].lane[lane] = target - slack[pinned | static_cast<int>(target > 0)];
            high[i].lane[lane] = target + slack[pinned | static_cast<int>(target < 0)];
        }
    }
}

/// Halo exchange: copies the ends of each segment's neighbours into the rows around its own.
void exchange_halos(Row<float>* rows, Index length, Index half_taps) {
    for (Index i = 0; i < half_taps; ++i) {
        std::memcpy(rows[-1 - i].lane + 2, rows[length - 1 - i].lane, (segments - 1) * pair_bytes);
        std::memcpy(rows[length + i].lane, rows[i].lane + 2, (segments - 1) * pair_bytes);
    }
}

} // namespace

SeamlessSolver::SeamlessSolver(const float* bank, Index phases, Index taps)
    : phases_(phases), half_taps_(taps / 2) {
    if (phases < 1 || taps % 2 == 0) {
        throw std::invalid_argument("the filter needs a phase, and an odd number of taps");
    }
    // Lay the filter out as banded matrices, so that it can use the matrix-product kernel.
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

void SeamlessSolver::solve(const float* targets, const bool* exact, Index size,
                           const SeamlessSettings& settings,
                           std::complex<float>* filter_input) const {
    const Index period = band_rows * phases_;
    const Index length = (std::max(size / segments, half_taps_) / period + 1) * period;
    // Kept between calls, to avoid page faults. It holds the lower limits, the upper limits and the
    // state, then two filter inputs with their halos, which take turns.
    thread_local std::vector<Row<float>> rows;
    rows.assign(5 * length + 4 * half_taps_, Row<float>{});
    Row<float>* const limits = rows.data();
    Row<float>* in = limits + 3 * length + half_taps_;
    Row<float>* out = in + length + 2 * half_taps_;
    set_limits(targets, exact, size, length, limits, limits + length);
    const SeamlessAdmm job{bands_.data(), phases_,         half_taps_,          length,
                           limits,        limits + length, limits + 2 * length, settings.stiffness,
                           settings.floor};

    for (int steps = 1;
         kernels().seamless_step(job, in, out) > settings.tolerance && steps < settings.max_steps;
         ++steps) {
        std::swap(in, out);
        exchange_halos(in, length, half_taps_);
    }
    for (Index s = 0; s < segments; ++s) {
        for (Index i = 0; i < std::min(length, size - s * length); ++i) {
            filter_input[s * length + i] = {in[i].lane[2 * s], in[i].lane[2 * s + 1]};
        }
    }
}

} // namespace zerocross
