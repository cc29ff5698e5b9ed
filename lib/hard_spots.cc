#include "hard_spots.h"

#include <cmath>

namespace zerocross {
namespace {

constexpr Index lanes = LaneSignal::lanes;
// Windows are iterated to this share of the tolerance, as joining them to the rest adds to it.
constexpr float finer = 0.6F;
constexpr Index most_blocks = 2 * lanes; // over the tolerance: more would seldom fit the lanes
constexpr int most_steps = 300;
constexpr Index least_segment_windows = 3; // in shorter segments, whole steps cost little more

/// A place in a signal. Lane + 2 continues where a lane ends.
struct Place {
    Index lane;
    Index row;
};

/// Calls visit(k, lane, row) for the samples k = `from` to `to` - 1 after `start` that exist.
template <typename Visit>
void walk(Place start, Index from, Index to, Index length, Visit visit) {
    for (Index shift = -1; shift <= 1; ++shift) {
        const Index lane = start.lane + 2 * shift;
        const Index origin = start.row - shift * length;
        const Index end = lane >= 0 && lane < lanes ? std::min(to, length - origin) : from;
        for (Index k = std::max(from, -origin); k < end; ++k) {
            visit(k, lane, origin + k);
        }
    }
}

/// Where each window starts. Empty if more are needed than there are lanes.
std::vector<Place> find_windows(const SeamlessAdmm& job, Index width, float tolerance) {
    const Index period = band_rows * job.phases;
    const Index blocks = job.length / band_rows;
    const float limit = tolerance * tolerance;
    int count = 0;
    for (Index block = 0; block < blocks; ++block) {
#pragma omp simd reduction(+ : count)
        for (Index lane = 0; lane < lanes; ++lane) {
            count += job.residuals[block].lane[lane] > limit ? 1 : 0;
        }
    }
    std::vector<Place> starts;
    for (Index lane = 0; lane < lanes && count <= most_blocks; ++lane) {
        for (Index row = 0; row < job.length; row += band_rows) {
            if (job.residuals[row / band_rows].lane[lane] > limit) {
                // A window answers only for its middle.
                const Index first = (row + width - width / 4) / period * period - width;
                starts.push_back({lane, first});
                row =
                    std::max(row, (first + width - width / 4) / band_rows * band_rows - band_rows);
            }
        }
    }
    return static_cast<Index>(starts.size()) <= lanes ? starts : std::vector<Place>();
}

} // namespace

int finish_hard_spots(LaneSignal& signal, float tolerance, int rounds) {
    const SeamlessAdmm& job = signal.job;
    const Index half = job.half_taps;
    const Index period = band_rows * job.phases;
    const Index width = (2 * half / period + 1) * period;
    if (job.length < least_segment_windows * width) {
        return 0;
    }
    const std::vector<Place> starts = find_windows(job, width, tolerance);
    if (starts.empty()) {
        return rounds;
    }
    thread_local LaneSignal windows_of_thread;
    LaneSignal& windows = windows_of_thread;
    windows.reset(job, width);
    const SeamlessAdmm& part = windows.job;
    for (Row<float>* rows : {part.state, windows.in}) {
        std::fill_n(rows, width, Row<float>{});
    }
    for (Index k = 0; k < width; ++k) { // what lies beyond the signal is free
        std::fill_n(part.low[k].lane, lanes, -HUGE_VALF);
        std::fill_n(part.high[k].lane, lanes, HUGE_VALF);
    }
    for (std::size_t w = 0; w < starts.size(); ++w) {
        walk(starts[w], -half, width + half, job.length, [&](Index k, Index lane, Index row) {
            windows.in[k].lane[w] = windows.out[k].lane[w] = signal.in[row].lane[lane];
        });
        walk(starts[w], 0, width, job.length, [&](Index k, Index lane, Index row) {
            part.low[k].lane[w] = job.low[row].lane[lane];
            part.high[k].lane[w] = job.high[row].lane[lane];
            part.state[k].lane[w] = job.state[row].lane[lane];
        });
    }
    int steps = 0;
    for (float residual = HUGE_VALF; residual > finer * tolerance && steps < most_steps; ++steps) {
        windows.peak = steps == 0 ? signal.peak : std::max(windows.peak, signal.peak);
        residual = windows.step();
    }
    for (std::size_t w = 0; w < starts.size(); ++w) {
        walk(starts[w], 0, width, job.length, [&](Index k, Index lane, Index row) {
            signal.in[row].lane[lane] = windows.in[k].lane[w];
            job.state[row].lane[lane] = part.state[k].lane[w];
        });
    }
    signal.peak = std::max(signal.peak, windows.peak);
    return steps < most_steps ? rounds - 1 : 0;
}

} // namespace zerocross
