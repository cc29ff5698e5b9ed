// When the frame solver's ADMM checks its progress, and how it adapts its penalty.
#pragma once

#include <algorithm>
#include <cmath>

namespace zerocross {

/// The penalty r trades progress on the constraints (large r) against progress on the energy. It
/// follows the frame's RMS amplitude, sqrt(energy bound / N), and never falls: so it starts low.
///
/// The defaults serve a search that may not round. Seeded sweeps depend on their values.
struct FrameSchedule {
    static constexpr float initial_penalty = 2.5F;
    /// The active-set method then takes over, at the cost of some hundreds of steps.
    static constexpr int max_steps = 240;

    /// A check costs one matrix product and a step two, so checking every step would add half to
    /// the work. Longer intervals waste more steps after convergence.
    int steps_per_check = 4;
    int extra_steps = 0; ///< beyond `max_steps`, for a frame that has nearly converged
    float penalty_per_rms = 1.5F;
    float stalled_growth = 1; ///< multiplies the penalty when the worst violation has stalled

    /// The values that took the least time on random frames with 2 and 3 signs per symbol.
    /// Any search that may round gets them, even on a CPU that keeps it in single precision.
    static FrameSchedule for_16_bits(int signs_per_symbol) {
        FrameSchedule schedule;
        // A check also has to rescale, and so costs more. Finer patterns need more steps, which
        // makes the waste matter less.
        schedule.steps_per_check = std::clamp(3 * signs_per_symbol, schedule.steps_per_check, 10);
        schedule.extra_steps = max_steps;
        if (signs_per_symbol > 2) {          // coarser patterns seldom stall
            schedule.penalty_per_rms = 1.2F; // lower, as the frames that need more will stall
            schedule.stalled_growth = 1.2F;
        }
        return schedule;
    }

    /// `violation` is 1 - min(c * (B x)).
    bool gives_up(int steps, float violation) const {
        constexpr float nearly_converged = 0.03F; // five times what the default tolerance allows
        return steps >= max_steps + (violation < nearly_converged ? extra_steps : 0);
    }

    /// `earlier_violation` is that of the check before.
    float next_penalty(float penalty, float rms, float violation, float earlier_violation) const {
        // A violation that converges changes by about a quarter from one check to the next.
        constexpr float stalled_change = 0.1F;
        // Without a cap, the penalty of a pattern that cannot be made would grow without limit.
        constexpr float max_penalty = 300;
        const bool stalled = std::abs(violation - earlier_violation) < stalled_change * violation;
        const float least = stalled ? stalled_growth * penalty : penalty;
        return std::min(std::max(penalty_per_rms * rms, least), max_penalty);
    }
};

} // namespace zerocross
