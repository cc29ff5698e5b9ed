// For SIMD, a long signal is cut into segments that run side by side, each in two lanes (I and Q).
#pragma once

#include "kernels.h"
#include "zerocross/warm_start.h"

#include <complex>

namespace zerocross {

constexpr Index segments = Row<float>::lanes / 2;

/// Cuts `rails`, 2 x `size`, into segments of `length`. The rest becomes zero.
void to_lanes(const float* rails, Index size, Index length, Row<float>* rows);
void from_lanes(const Row<float>* rows, Index length, Index size, std::complex<float>* signal);

/// Here and below, `both` holds the targets of I, and those of Q after them.
void set_limits(const Rail& both, Index length, Row<float>* low, Row<float>* high);

/// The guesses, 2 x size, last until this thread's next call.
const float* guess_both(const WarmStart& warm_start, const Rail& both);
void learn_both(WarmStart& warm_start, const Rail& both, const Row<float>* state, Index length);

} // namespace zerocross
