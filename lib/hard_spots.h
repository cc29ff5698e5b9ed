// Finishes the seamless solver's slowest places on their own.
#pragma once

#include "lane_signal.h"

namespace zerocross {

/// Most of a signal converges in half the steps that its hardest spots take. Once those are few,
/// a window around each is copied into a lane of a short signal, iterated there with its
/// surroundings held still, and copied back. The next whole step checks the result.
///
/// `signal` has I and Q of consecutive segments in neighbouring lanes, and has just made a step.
/// Returns how many of its `rounds` are left: none if a window did not converge.
int finish_hard_spots(LaneSignal& signal, float tolerance, int rounds);

} // namespace zerocross
