// The seamless solver with one more constraint: a limit on the peaks of the transmitted waveform.
#pragma once

#include "zerocross/filter_bank.h"
#include "zerocross/peak_canceller.h"
#include "zerocross/seamless_solver.h"

#include <array>

namespace zerocross {

/// FIR filters between streams of one sample per symbol:
///
///     out[o][n] = sum_i sum_d taps[o][i][d] in[i][n + d - length / 2].
struct StreamTaps {
    const float* taps;
    std::ptrdiff_t outputs;
    std::ptrdiff_t inputs;
    std::ptrdiff_t length; ///< odd
};

struct BandedFilter;
struct PeakAdmm;

/// The ADMM of SeamlessSolver, on the received samples y and the transmitted waveform x together.
/// A symbol has M_rx samples of y, and then a few of x. With s for both, a step is
///
///     z = prox(h),    s = spread(shape(gather(2 z - h))),    h += relaxation (s - z).
///
/// For y, prox() is that of SeamlessSolver. For x it projects onto a disc, which couples I and Q.
/// The disc's radius follows the RMS of x, so the limit holds for each signal by itself. The three
/// filters factor the linear step through a signal q of few samples. modem/peak_limit.py designs
/// them. What remains over the limit, between the samples of x, is cancelled at the end.
class PeakSolver {
public:
    struct Scales {
        std::ptrdiff_t rx; ///< samples of y per symbol
        std::ptrdiff_t tx; ///< transmit samples per symbol
        float range;       ///< larger values saturate
        float first_gain;  ///< makes up for the x that the first step lacks
    };

    /// `to_samples` makes the transmit samples from q.
    PeakSolver(const std::array<StreamTaps, 3>& filters, FilterBank to_samples,
               PeakCanceller canceller, Scales scales);

    /// `both` holds the targets of I, and those of Q after them. The mean power is the energy over
    /// `symbols`. `samples` receives `count`.
    Powers solve(const Rail& both, float symbols, const SeamlessSettings& settings,
                 const WarmStart* warm_start, std::complex<float>* samples,
                 std::ptrdiff_t count) const;

    /// Solves without a warm start, and shows the result to `warm_start`.
    void teach(const Rail& both, float symbols, const SeamlessSettings& settings,
               WarmStart& warm_start) const;

private:
    /// One filter as banded matrices, so that it can use the matrix-product kernel.
    struct Bands {
        explicit Bands(const StreamTaps& filter);
        [[nodiscard]] BandedFilter view() const;

        std::ptrdiff_t outputs;
        std::ptrdiff_t inputs;
        std::ptrdiff_t reach;
        std::ptrdiff_t depth = 0;
        std::vector<std::ptrdiff_t> firsts;
        std::vector<float> values;
        std::vector<std::int32_t> rounded;
        float scale = std::numeric_limits<float>::max();
    };

    /// The result lasts until this thread's next call.
    [[nodiscard]] PeakAdmm iterate(const Rail& both, float symbols,
                                   const SeamlessSettings& settings,
                                   const WarmStart* warm_start) const;

    std::array<Bands, 3> filters_;
    FilterBank to_samples_;
    PeakCanceller canceller_;
    Scales scales_;
};

} // namespace zerocross
