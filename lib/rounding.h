// Matrices in 16-bit integers, for the kernels that multiply those faster.
#pragma once

#include "kernels.h"

#include <vector>

namespace zerocross {

/// Element (i, k) of the matrix is values[k * rows + i]. A last odd column is paired with zeros.
/// More zeros follow, so that `narrow_bytes` can be read from any element on.
std::vector<Pair> rounded_pairs(const float* values, Index rows, Index depth, float scale);

/// The largest scale at which its elements fit 16 bits, and its products 32. By Hoelder's
/// inequality, that holds for vectors of `largest_rounded` in the norm that is dual to `row_norm`,
/// which is 1 or 2.
float largest_scale(const float* values, Index rows, Index depth, int row_norm);

} // namespace zerocross
