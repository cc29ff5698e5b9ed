#include "zerocross/seamless_solver.h"

#include "hard_spots.h"
#include "lane_signal.h"
#include "rounding.h"

#include <algorithm>
#include <cstring>
#include <limits>
#include <stdexcept>

namespace zerocross {
namespace {

// For SIMD, the signal is cut into segments that run side by side, each in two lanes (I and Q).
constexpr Index segments = Row<float>::lanes / 2;
constexpr Index pair_bytes = 2 * sizeof(float);
// From a warm start the error is mostly fine detail, which more over-relaxation only makes ring.
constexpr float warm_relaxation = 1.7F;

/// Cuts `rails`, 2 x `size`, into segments, and lays them side by side. The rest becomes zero.
void to_lanes(const float* rails, Index size, Index length, Row<float>* rows) {
    constexpr Index block = 4; // lanes that are stored at once
    for (Index lane = 0; lane < 2 * segments; lane += block) {
        const Index first = lane / 2 * length;
        const Index starts[block] = {first, size + first, first + length, size + first + length};
        const Index whole = std::clamp<Index>(size - first - length, 0, length);
        for (Index i = 0; i < whole; ++i) {
            const float values[block] = {rails[starts[0] + i], rails[starts[1] + i],
                                         rails[starts[2] + i], rails[starts[3] + i]};
            std::memcpy(rows[i].lane + lane, values, sizeof values);
        }
        for (Index i = whole; i < length; ++i) {
            for (Index k = 0; k < block; ++k) {
                rows[i].lane[lane + k] =
                    first + k / 2 * length + i < size ? rails[starts[k] + i] : 0;
            }
        }
    }
}

void set_limits(const float* targets, const bool* exact, Index size, const SeamlessAdmm& job) {
    constexpr float infinity = std::numeric_limits<float>::infinity();
    Row<float>* const low = job.low;
    Row<float>* const high = job.high;
    // `high` first holds the targets, and `low` whether they are exact.
    std::fill_n(low, job.length, Row<float>{});
    to_lanes(targets, size, job.length, high);
    for (const bool* at = exact; (at = std::find(at, exact + size, true)) != exact + size; ++at) {
        std::fill_n(low[(at - exact) % job.length].lane + (at - exact) / job.length * 2, 2, 1.0F);
    }
    for (Index i = 0; i < job.length; ++i) {
#pragma omp simd
        for (Index lane = 0; lane < 2 * segments; ++lane) {
            const float target = high[i].lane[lane];
            const float slack = low[i].lane[lane] == 0 ? infinity : 0;
            low[i].lane[lane] = target - (target > 0 ? 0 : slack);
            high[i].lane[lane] = target + (target < 0 ? 0 : slack);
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

/// `both` holds the targets of I, and those of Q after them.
void start_warm(LaneSignal& signal, const WarmStart& warm_start, const Rail& both) {
    thread_local std::vector<float> guesses;
    guesses.resize(std::max<std::size_t>(guesses.size(), 2 * both.size));
    for (const Index first : {Index{0}, both.size}) {
        warm_start.guess({both.targets + first, both.exact, both.size}, guesses.data() + first);
    }
    const SeamlessAdmm job = signal.job;
    to_lanes(guesses.data(), both.size, job.length, job.state);
    // A step of no length, with no filter, makes the input that belongs to this state.
    signal.job.relaxation = 0;
    signal.step();
    signal.job = job;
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
    const Index size = depth * band_rows;
    for (Index band = 0; band < phases; ++band) {
        rounded_scale_ =
            std::min(rounded_scale_, largest_scale(&bands_[band * size], band_rows, depth, 1));
    }
    rounded_bands_ = rounded_pairs(bands_.data(), band_rows, phases * depth, rounded_scale_);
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
    prototype.stiffness = settings.stiffness;
    prototype.floor = settings.floor;
    prototype.relaxation = warm_start ? warm_relaxation : relaxation;
    const Index period = band_rows * phases_;
    const Index length = (std::max(size / segments, half_taps_) / period + 1) * period;
    thread_local LaneSignal signal;
    signal.reset(prototype, length);
    set_limits(targets, exact, size, signal.job);
    signal.peak = 0;
    if (warm_start) {
        start_warm(signal, *warm_start, {targets, exact, size});
    } else {
        std::fill_n(signal.job.state, length, Row<float>{});
        std::fill_n(signal.in, length, Row<float>{});
    }
    bool may_finish = warm_start != nullptr;
    for (int steps = 1;; ++steps) {
        exchange_halos(signal.in, length, half_taps_);
        if (!(signal.step() > settings.tolerance) || steps >= settings.max_steps) {
            return signal;
        }
        may_finish = may_finish && finish_hard_spots(signal, settings.tolerance);
    }
}

void SeamlessSolver::solve(const float* targets, const bool* exact, Index size,
                           const SeamlessSettings& settings, const WarmStart* warm_start,
                           std::complex<float>* filter_input) const {
    const LaneSignal& signal = iterate(targets, exact, size, settings, warm_start);
    const Index length = signal.job.length;
    for (Index i = 0; i < length; ++i) {
        const float* lane = signal.out[i].lane;
        for (Index n = i; n < size; n += length, lane += 2) {
            filter_input[n] = {lane[0], lane[1]};
        }
    }
}

void SeamlessSolver::teach(const float* targets, const bool* exact, Index size,
                           const SeamlessSettings& settings, WarmStart& warm_start) const {
    const SeamlessAdmm& job = iterate(targets, exact, size, settings, nullptr).job;
    std::vector<float> state(2 * size);
    for (Index n = 0; n < 2 * size; ++n) {
        state[n] = job.state[n % size % job.length].lane[n % size / job.length * 2 + n / size];
    }
    for (const Index first : {Index{0}, size}) {
        warm_start.learn({targets + first, exact, size}, state.data() + first);
    }
}

} // namespace zerocross
