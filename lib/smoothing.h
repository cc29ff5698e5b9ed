#pragma once

#include "zerocross/synchroniser.h"

namespace zerocross {

/// Fits a straight line plus a random walk, whose size is the likeliest for the values at hand.
/// Steady oscillators so get the full averaging of a line, and wandering ones are followed.
/// `noise` is the variance of one value.
Curve smooth(const std::vector<double>& times, const std::vector<double>& values, double noise);

} // namespace zerocross
