// The seamless solver's working memory: a long signal, laid out for SIMD.
#pragma once

#include "kernels.h"
#include "scratch.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace zerocross {

/// Stretches of `length` samples side by side, one in each lane. The filter's input has a halo of
/// `half_taps` more rows at each end, and a second buffer with which it takes turns.
class LaneSignal {
public:
    static constexpr Index lanes = Row<float>::lanes;

    /// Takes the filter and the settings of `prototype`. The inputs' halos start as zeros.
    void reset(const SeamlessAdmm& prototype, Index length) {
        const Index half = prototype.half_taps;
        const Index slow = length / 2 + half + band_rows;
        grow(rows_, 5 * length + 4 * half + slow + length / band_rows);
        grow(pairs_, slow);
        job = prototype;
        job.length = length;
        job.low = rows_.data();
        job.high = job.low + length;
        job.state = job.high + length;
        job.residuals = job.state + length;
        job.pairs = pairs_.data();
        job.slow = job.residuals + length / band_rows;
        in = job.slow + slow + half;
        out = in + length + 2 * half;
        for (Row<float>* rows : {in, out}) {
            std::fill(rows - half, rows, Row<float>{});
            std::fill_n(rows + length, half, Row<float>{});
        }
    }

    /// Returns the largest primal residual. `in` is then the next input, and `out` the last.
    float step() {
        const SeamlessStep result = kernels().seamless_step(job, in, peak, out);
        std::swap(in, out);
        peak = result.peak;
        return result.residual;
    }

    SeamlessAdmm job{};
    Row<float>* in = nullptr;
    Row<float>* out = nullptr;
    float peak = 0; ///< no magnitude in `in` is larger

private:
    std::vector<Row<float>> rows_;
    std::vector<Row<Pair>> pairs_;
};

} // namespace zerocross
