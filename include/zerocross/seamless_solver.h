// The precoder for signals of any length, in time linear in that length.
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace zerocross {

struct SeamlessSettings {
    float stiffness; ///< 1 enforces one-sided limits; less turns them into a quadratic penalty
    float floor;     ///< this share of a one-sided limit is enforced all the same
    float tolerance; ///< stop once no sample is further than this from where ADMM wants it
    int most_steps;
};

/// Finds the least-energy signal whose samples lie between given limits. Away from a frame's
/// edges ADMM's linear step is a short filter, so each step is that filter and a clamp.
class SeamlessSolver {
public:
    /// Row k of `bank` gives the samples at index k modulo `phases`. `taps` is odd.
    SeamlessSolver(const float* bank, std::ptrdiff_t phases, std::ptrdiff_t taps);

    /// `targets` is I, then Q: 2 x size. A sample must equal its target where `exact` is set.
    /// Elsewhere it must lie beyond it, away from zero, and a target of zero leaves it free.
    /// `drive` receives the filter's last input, from which the caller makes the transmit samples.
    void solve(const float* targets, const bool* exact, std::ptrdiff_t size,
               const SeamlessSettings& settings, std::complex<float>* drive) const;

private:
    std::ptrdiff_t phases_;
    std::ptrdiff_t half_;
    std::vector<float> bands_;
};

} // namespace zerocross
