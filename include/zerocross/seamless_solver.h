// The precoder for signals of any length, in time linear in that length.
#pragma once

#include "zerocross/warm_start.h"

#include <complex>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

namespace zerocross {

class LaneSignal;

struct SeamlessSettings {
    float stiffness; ///< k below: 1 enforces one-sided limits; less makes them a quadratic penalty
    float floor;     ///< this share of a one-sided limit is always enforced; 0 enforces nothing
    float tolerance; ///< stop once the primal residual |y - z| is within this at every sample
    int max_steps;
    /// For a PeakSolver: the most peak power, over the mean. Its `tolerance` is of the RMS.
    float peak_ratio = 0;
};

/// Over-relaxed ADMM, in Douglas-Rachford form, for the least-energy signal whose received samples
/// y lie within limits. The state h starts at 0, the first step takes y = 0, and each step is
///
///     z = prox(h),    y = F (2 z - h),    h += relaxation (y - z),
///     prox(h) = h + k (clamp(h) - h), then clamped to `floor` times the limits.
///
/// clamp() projects onto the limits, and exact targets have k = floor = 1 and less relaxation. With
/// k < 1, prox() is the proximal operator of a quadratic penalty on the shortfall.
///
/// F is the linear step of the frame solver. Without frame edges it is a short polyphase FIR
/// filter, so a step takes time linear in the length. modem/seamless.py designs it.
class SeamlessSolver {
public:
    /// `bank` is F: phases x taps, `taps` odd. Row i gives y at the indices i modulo `phases`.
    SeamlessSolver(const float* bank, std::ptrdiff_t phases, std::ptrdiff_t taps);

    /// F = D^T G D, where D filters by `outer` and keeps one sample in `factor`, and G is `middle`.
    /// Both are symmetric, and `outer` reaches a multiple of `factor` to each side.
    SeamlessSolver(std::ptrdiff_t factor, const std::vector<float>& outer,
                   const std::vector<float>& middle);

    /// `targets` is I, then Q: 2 x size. A sample must equal its target where `exact` is set.
    /// Elsewhere it must lie beyond it, away from zero, and a target of zero leaves it free.
    /// `filter_input` receives the last 2 z - h, `size` long; the caller filters it into the
    /// transmit samples.
    ///
    /// With a `warm_start` it is over twice as fast, and meets the same tolerance at another point.
    /// It may then multiply in 16 bits, and it finishes the last few hard spots on their own.
    void solve(const float* targets, const bool* exact, std::ptrdiff_t size,
               const SeamlessSettings& settings, const WarmStart* warm_start,
               std::complex<float>* filter_input) const;

    /// Solves from h = 0, and shows the result to `warm_start`.
    void teach(const float* targets, const bool* exact, std::ptrdiff_t size,
               const SeamlessSettings& settings, WarmStart& warm_start) const;

private:
    /// The result lasts until this thread's next call.
    const LaneSignal& iterate(const float* targets, const bool* exact, std::ptrdiff_t size,
                              const SeamlessSettings& settings, const WarmStart* warm_start) const;

    std::ptrdiff_t phases_;
    std::ptrdiff_t half_taps_;
    std::ptrdiff_t depth_;
    std::vector<float> bands_;
    std::vector<float> outer_, middle_band_; ///< empty unless F is factored
    std::ptrdiff_t middle_taps_ = 0;
    float outer_norm_ = 0;
    std::vector<std::int32_t> rounded_bands_;
    float rounded_scale_ = std::numeric_limits<float>::max();
};

} // namespace zerocross
