#include "zerocross/tone_removal.h"

#include "kernels.h"
#include "zerocross/peak_scaling.h"
#include "zerocross/small_matrices.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace zerocross {
namespace {

using Single = std::complex<float>;
using Double = std::complex<double>;
/// Row k holds the normal equation of a_(k + 1), with its right-hand side last. They need double
/// precision, as a tone may be 60 dB above the signal.
using Equations = std::array<std::array<Double, predictor_order + 1>, predictor_order>;

constexpr Index dc_samples = 64;
// Three standard errors. A false DC would drown a weak burst near a strong one.
constexpr double dc_significance = 3.0 * 3.0 / dc_samples;
// Our own signal correlates less than this over a symbol or more.
constexpr double min_correlation = 0.45;
// Diagonal loading, as a lone tone makes the normal equations singular.
constexpr double loading = 1e-6;

/// Gauss-Jordan elimination, which needs no pivoting for a positive definite matrix.
std::array<Single, predictor_order> solve(Equations rows) {
    for (int pivot = 0; pivot < predictor_order; ++pivot) {
        for (int row = 0; row < predictor_order; ++row) {
            const Double factor = row == pivot ? 0 : rows[row][pivot] / rows[pivot][pivot].real();
            for (int column = 0; column <= predictor_order; ++column) {
                rows[row][column] -= factor * rows[pivot][column];
            }
        }
    }
    std::array<Single, predictor_order> taps;
    for (int row = 0; row < predictor_order; ++row) {
        taps[row] = Single(rows[row].back() / rows[row][row].real());
    }
    return taps;
}

} // namespace

Single rough_dc(const Single* samples, Index size) {
    Double sum = 0;
    double energy = 0;
    double count = 0;
    for (Index n = 0; n < size; n += size / dc_samples + 1, ++count) {
        sum += samples[n];
        energy += std::norm(Double(samples[n]));
    }
    const Double mean = sum / std::max(count, 1.0);
    const double variance = energy / std::max(count, 1.0) - std::norm(mean);
    return std::norm(mean) > dc_significance * variance ? Single(mean) : 0;
}

void remove_tones(const Single* y, Index spacing, Index count, Single* error) {
    std::vector<Single> scaled(predictor_order * spacing + count);
    scale_to_peak(y, static_cast<Index>(scaled.size()), scaled.data());
    const Single* const now = scaled.data() + predictor_order * spacing;
    const auto past = [=](int row) { return now - (row + 1) * spacing; };
    std::copy_n(now, count, error);

    Equations rows;
    double strongest = 0;
    for (int row = 0; row < predictor_order; ++row) {
        rows[row].back() = inner(past(row), now, count);
        strongest = std::max(strongest, std::abs(rows[row].back()));
    }
    if (!(strongest > min_correlation * inner(now, now, count).real())) {
        return;
    }
    double largest = 0;
    for (int row = 0; row < predictor_order; ++row) {
        for (int column = 0; column <= row; ++column) {
            rows[row][column] = inner(past(row), past(column), count);
            rows[column][row] = std::conj(rows[row][column]);
        }
        largest = std::max(largest, rows[row][row].real());
    }
    for (int row = 0; row < predictor_order; ++row) {
        rows[row][row] += loading * largest;
    }
    const auto taps = solve(rows);
    for (int row = 0; row < predictor_order; ++row) {
        for (Index n = 0; n < count; ++n) {
            error[n] -= taps[row] * past(row)[n];
        }
    }
}

} // namespace zerocross
