#include "zerocross/seamless_solver.h"

#include "hard_spots.h"
#include "lane_signal.h"
#include "rounding.h"
#include "segments.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

namespace zerocross {
namespace {

constexpr Index pair_bytes = 2 * sizeof(float);
// From a warm start the error is mostly fine detail, which more over-relaxation only makes ring.
constexpr float warm_relaxation = 1.7F;
constexpr float factored_relaxation = 1.8F; // such a filter is long, and its errors are slow
// Of finishing the hard spots. Two that lie side by side can keep undoing each other's work.
constexpr int most_rounds = 6;

/// Halo exchange: copies the ends of each segment's neighbours into the rows around its own.
void exchange_halos(Row<float>* rows, Index length, Index half_taps) {
    for (Index i = 0; i < half_taps; ++i) {
        std::memcpy(rows[-1 - i].lane + 2, rows[length - 1 - i].lane, (segments - 1) * pair_bytes);
        std::memcpy(rows[length + i].lane, rows[i].lane + 2, (segments - 1) * pair_bytes);
    }
}

void start_warm(LaneSignal& signal, const WarmStart& warm_start, const Rail& both) {
    const SeamlessAdmm job = signal.job;
    to_lanes(guess_both(warm_start, both), both.size, job.length, job.state);
    // A step of no length, with no filter, makes the input that belongs to this state.
    signal.job.relaxation = 0;
    signal.step();
    signal.job = job;
}

/// Lays a polyphase filter out as banded matrices, so that it can use the matrix-product kernel.
std::vector<float> bands_of(const float* bank, Index phases, Index taps) {
    const Index depth = taps + band_rows - 1;
    std::vector<float> bands(phases * depth * band_rows);
    for (Index band = 0; band < phases; ++band) {
        for (Index i = 0; i < band_rows; ++i) {
            const float* row = bank + (band * band_rows + i) % phases * taps;
            for (Index j = 0; j < taps; ++j) {
                bands[(band * depth + i + j) * band_rows + i] = row[j];
            }
        }
    }
    return bands;
}

} // namespace

SeamlessSolver::SeamlessSolver(const float* bank, Index phases, Index taps)
    : phases_(phases), half_taps_(taps / 2), depth_(taps + band_rows - 1) {
    if (phases < 1 || taps % 2 == 0) {
        throw std::invalid_argument("the filter needs a phase, and an odd number of taps");
    }
    const Index depth = depth_;
    bands_ = bands_of(bank, phases, taps);
    const Index size = depth * band_rows;
    for (Index band = 0; band < phases; ++band) {
        rounded_scale_ =
            std::min(rounded_scale_, largest_scale(&bands_[band * size], band_rows, depth, 1));
    }
    rounded_bands_ = rounded_pairs(bands_.data(), band_rows, phases * depth, rounded_scale_);
}

SeamlessSolver::SeamlessSolver(Index factor, const std::vector<float>& outer,
                               const std::vector<float>& middle)
    : phases_(factor), outer_(outer), middle_taps_(static_cast<Index>(middle.size())) {
    const auto outer_taps = static_cast<Index>(outer.size());
    if (factor < 2 || outer_taps % (2 * factor) != 1 || middle_taps_ % 2 == 0) {
        throw std::invalid_argument("the factors of the filter do not fit together");
    }
    const Index reach = outer_taps / 2;
    half_taps_ = 2 * reach + middle_taps_ / 2 * factor + 1;
    middle_band_ = bands_of(middle.data(), 1, middle_taps_);
    const Index depth = middle_taps_ + band_rows - 1;
    rounded_scale_ = largest_scale(middle_band_.data(), band_rows, depth, 1);
    rounded_bands_ = rounded_pairs(middle_band_.data(), band_rows, depth, rounded_scale_);
    for (const float tap : outer) {
        outer_norm_ += std::abs(tap);
    }
    // A band's first input is the earliest that reaches the multiple of `factor` at or before it.
    depth_ = (2 * reach + band_rows + factor - 1) / factor + 1;
    bands_.resize(factor * depth_ * band_rows);
    for (Index n = 0; n < factor * band_rows; ++n) {
        const Index band = n / band_rows;
        for (Index k = 0; k < depth_; ++k) {
            const Index tap = n - (band * band_rows / factor + k) * factor + 2 * reach;
            if (tap >= 0 && tap < outer_taps) {
                bands_[(band * depth_ + k) * band_rows + n % band_rows] = outer[tap];
            }
        }
    }
}

const LaneSignal& SeamlessSolver::iterate(const float* targets, const bool* exact, Index size,
                                          const SeamlessSettings& settings,
                                          const WarmStart* warm_start) const {
    SeamlessAdmm prototype{};
    prototype.bands = bands_.data();
    prototype.rounded_bands = rounded_bands_.data();
    prototype.rounded_scale = warm_start ? rounded_scale_ : 0;
    prototype.phases = phases_;
    prototype.half_taps = half_taps_;
    prototype.depth = depth_;
    const bool factored = !outer_.empty();
    prototype.outer = outer_.data();
    prototype.outer_taps = static_cast<Index>(outer_.size());
    prototype.outer_norm = outer_norm_;
    prototype.middle_band = middle_band_.data();
    prototype.middle_taps = middle_taps_;
    prototype.stiffness = settings.stiffness;
    prototype.floor = settings.floor;
    prototype.relaxation =
        warm_start ? (factored ? factored_relaxation : warm_relaxation) : relaxation;
    const Index period = band_rows * phases_;
    const Index length = (std::max(size / segments, half_taps_) / period + 1) * period;
    thread_local LaneSignal signal;
    signal.reset(prototype, length);
    set_limits({targets, exact, size}, length, signal.job.low, signal.job.high);
    signal.peak = 0;
    if (warm_start) {
        start_warm(signal, *warm_start, {targets, exact, size});
    } else {
        std::fill_n(signal.job.state, length, Row<float>{});
        std::fill_n(signal.in, length, Row<float>{});
    }
    // Around a long filter's hard spots, windows cost more than the few whole steps that they save.
    int rounds = warm_start && !factored ? most_rounds : 0;
    for (int steps = 1;; ++steps) {
        exchange_halos(signal.in, length, half_taps_);
        if (!(signal.step() > settings.tolerance) || steps >= settings.max_steps) {
            return signal;
        }
        rounds = rounds > 0 ? finish_hard_spots(signal, settings.tolerance, rounds) : 0;
    }
}

void SeamlessSolver::solve(const float* targets, const bool* exact, Index size,
                           const SeamlessSettings& settings, const WarmStart* warm_start,
                           std::complex<float>* filter_input) const {
    const LaneSignal& signal = iterate(targets, exact, size, settings, warm_start);
    from_lanes(signal.out, signal.job.length, size, filter_input);
}

void SeamlessSolver::teach(const float* targets, const bool* exact, Index size,
                           const SeamlessSettings& settings, WarmStart& warm_start) const {
    const SeamlessAdmm& job = iterate(targets, exact, size, settings, nullptr).job;
    learn_both(warm_start, {targets, exact, size}, job.state, job.length);
}

} // namespace zerocross
