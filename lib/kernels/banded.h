// A Gaussian with a banded precision matrix, one in each lane.
#pragma once

#include "vectors.h"

namespace zerocross {
namespace {

/// Column i of a symmetric matrix, from its diagonal down.
template <Index width>
struct Column {
    Floats at[width];
};

/// Turns a precision matrix A into the same band of its inverse, and b into the mean A^-1 b, by an
/// LDL^T factorisation and Takahashi's recursion. Both have `width` zeros beyond each end.
template <Index width>
void invert_banded(Column<width>* matrix, Floats* vector, Index size, float least_pivot) {
    // Afterwards a column holds D and then L, and the vector is L^-1 b.
    for (Index i = 0; i < size; ++i) {
        Column<width> column = matrix[i];
        Floats right = vector[i];
#pragma GCC unroll 16
        for (Index back = width - 1; back > 0; --back) {
            const Floats* earlier = matrix[i - back].at;
            const Floats weight = earlier[back] * earlier[0];
            right -= earlier[back] * vector[i - back];
#pragma GCC unroll 16
            for (Index j = back; j < width; ++j) {
                column.at[j - back] -= weight * earlier[j];
            }
        }
        matrix[i].at[0] = larger(column.at[0], Floats{} + least_pivot);
        const Floats inverse = 1 / matrix[i].at[0];
#pragma GCC unroll 16
        for (Index j = 1; j < width; ++j) {
            matrix[i].at[j] = column.at[j] * inverse;
        }
        vector[i] = right;
    }
    for (Index i = size - 1; i >= 0; --i) {
        const Column<width> factor = matrix[i];
        Column<width> column = {};
        column.at[0] = 1 / factor.at[0];
        Floats mean = vector[i] * column.at[0];
#pragma GCC unroll 16
        for (Index k = width - 1; k > 0; --k) {
            const Floats* later = matrix[i + k].at;
            mean -= factor.at[k] * vector[i + k];
            column.at[k] -= factor.at[k] * later[0];
#pragma GCC unroll 16
            for (Index j = k + 1; j < width; ++j) {
                column.at[j] -= factor.at[k] * later[j - k];
                column.at[k] -= factor.at[j] * later[j - k];
            }
        }
#pragma GCC unroll 16
        for (Index k = 1; k < width; ++k) {
            column.at[0] -= factor.at[k] * column.at[k];
        }
        matrix[i] = column;
        vector[i] = mean;
    }
}

} // namespace
} // namespace zerocross
