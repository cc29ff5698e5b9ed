// Tracks of phase and timing, from one noisy estimate per group of known symbols.
#pragma once

#include "zerocross/synchroniser.h"

namespace zerocross {

/// Fixed-interval Kalman smoother, in batch form, for a random walk with a constant drift:
///
///     values[i] = s[i] + n[i],           var(n[i]) = R = `measurement_variance`,
///     s[i + 1] = s[i] + slope dt + w,    var(w) = q R dt,    dt = times[i + 1] - times[i].
///
/// Returns the estimates of s and the slope, for which it assumes no prior. `times`, in symbols,
/// increase, and there are as many `values`.
///
/// The process noise q is chosen from a grid by maximum likelihood. So steady oscillators get
/// q = 0, the full averaging of a straight-line fit, while phase noise and jitter are tracked.
Curve smooth(const std::vector<double>& times, const std::vector<double>& values,
             double measurement_variance);

/// The same, with a parabola too if that is far likelier: the phase of a carrier that drifts.
Curve smooth_with_drift(const std::vector<double>& times, const std::vector<double>& values,
                        double measurement_variance);

} // namespace zerocross
