#include "active_set.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace zerocross {
namespace {

// A Cholesky pivot under this share of its diagonal entry is mostly rounding error (it is 450 times
// the machine epsilon), so the constraint counts as linearly dependent on the active ones.
constexpr double dependent_pivot = 1e-13;
// Ignoring smaller violations costs under 1e-9 dB of margin, and avoids chasing rounding errors.
constexpr double allowed_violation = 1e-10;
// The method is finite, so this cap matters only if rounding makes it cycle.
constexpr Index max_iterations_per_constraint = 20;
// A dual step that nothing blocks shows the pattern to be infeasible. This many times `max_energy`
// stands in for its infinite length, so that the multipliers prove it with room to spare.
constexpr double unbounded_step = 1e6;

double dot(const double* a, const double* b, Index size) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index i = 0; i < size; ++i) {
        sum += a[i] * b[i];
    }
    return sum;
}

void add_scaled(double scale, const double* from, double* to, Index size) {
    for (Index i = 0; i < size; ++i) {
        to[i] += scale * from[i];
    }
}

} // namespace

ActiveSet::ActiveSet(const double* gram, Index size)
    : gram_(gram), size_(size), direction_(size), received_(size) {}

void ActiveSet::forward_substitute(double* values) {
    for (Index i = 0; i < count(); ++i) {
        values[i] = (values[i] - dot(factor_row(i), values, i)) / factor_row(i)[i];
    }
}

void ActiveSet::back_substitute(double* values) {
    for (Index i = count() - 1; i >= 0; --i) {
        values[i] /= factor_row(i)[i];
        add_scaled(-values[i], factor_row(i), values, i);
    }
}

/// Adds a constraint, and its row of the Cholesky factor. Returns false if it is linearly dependent
/// on the active ones; that row is then left in place, for the caller to find the combination.
bool ActiveSet::append(Index constraint, double weight) {
    const double* column = gram_ + constraint * size_;
    double* row = factor_row(count());
    for (Index i = 0; i < count(); ++i) {
        row[i] = column[active_[i]] * pattern_[active_[i]] * pattern_[constraint];
    }
    forward_substitute(row);
    const double pivot = column[constraint] - dot(row, row, count());
    if (!(pivot > dependent_pivot * column[constraint])) {
        return false;
    }
    row[count()] = std::sqrt(pivot);
    active_.push_back(constraint);
    weights_.push_back(weight);
    return true;
}

void ActiveSet::remove(Index position) {
    active_.erase(active_.begin() + position);
    weights_.erase(weights_.begin() + position);
    for (Index i = position; i < count(); ++i) {
        std::copy_n(factor_row(i + 1), i + 2, factor_row(i));
    }
    // Givens rotations clear the superdiagonal that the shift left.
    for (Index j = position; j < count(); ++j) {
        const double* pair = factor_row(j) + j;
        const double norm = std::sqrt(dot(pair, pair, 2));
        const double cosine = pair[0] / norm;
        const double sine = pair[1] / norm;
        for (Index i = j; i < count(); ++i) {
            double* entry = factor_row(i) + j;
            const double left = entry[0];
            entry[0] = cosine * left + sine * entry[1];
            entry[1] = cosine * entry[1] - sine * left;
        }
    }
}

/// Ratio test: moves the weights along the direction by `length`, or less if one reaches zero
/// first. That constraint is then dropped, and the result is true.
bool ActiveSet::step_to_boundary(double& length) {
    Index blocking = -1;
    for (Index i = 0; i < count(); ++i) {
        if (weights_[i] + length * direction_[i] < 0) {
            length = std::max(0.0, -weights_[i] / direction_[i]);
            blocking = i;
        }
    }
    add_scaled(length, direction_.data(), weights_.data(), count());
    if (blocking >= 0) {
        remove(blocking);
    }
    return blocking >= 0;
}

/// Drops constraints until the rest hold with equality at non-negative weights.
void ActiveSet::solve_active() {
    double length = 0;
    do {
        std::fill_n(direction_.begin(), count(), 1.0);
        forward_substitute(direction_.data());
        back_substitute(direction_.data());
        add_scaled(-1, weights_.data(), direction_.data(), count());
        length = 1;
    } while (step_to_boundary(length));
}

/// Returns -1 if every constraint holds.
Index ActiveSet::most_violated() {
    std::fill(received_.begin(), received_.end(), 0.0);
    for (Index i = 0; i < count(); ++i) {
        add_scaled(weights_[i] * pattern_[active_[i]], gram_ + active_[i] * size_, received_.data(),
                   size_);
    }
    for (Index i = 0; i < size_; ++i) {
        received_[i] *= pattern_[i];
    }
    for (const Index constraint : active_) {
        received_[constraint] = 1;
    }
    const auto lowest = std::min_element(received_.begin(), received_.end());
    return *lowest < 1 - allowed_violation ? lowest - received_.begin() : -1;
}

void ActiveSet::solve(const std::int8_t* pattern, double max_energy,
                      std::vector<double>& multipliers) {
    pattern_ = pattern;
    factor_.resize((size_ + 1) * size_);
    active_.clear();
    weights_.clear();

    std::vector<Index> order(size_);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return multipliers[a] > multipliers[b]; });
    for (const Index constraint : order) {
        if (multipliers[constraint] > 0) {
            append(constraint, multipliers[constraint]);
        }
    }
    std::fill(multipliers.begin(), multipliers.end(), 0.0);

    bool unbounded = false;
    for (Index iteration = 0; iteration < max_iterations_per_constraint * size_ && !unbounded;
         ++iteration) {
        solve_active();
        const Index entering = most_violated();
        if (entering < 0 || std::accumulate(weights_.begin(), weights_.end(), 0.0) > max_energy) {
            break;
        }
        double weight = 0;
        while (!unbounded && !append(entering, weight)) {
            // Trade the dependent constraint against active ones, which leaves x as it is.
            std::transform(factor_row(count()), factor_row(count()) + count(), direction_.begin(),
                           std::negate<>());
            back_substitute(direction_.data());
            double length = unbounded_step * max_energy;
            unbounded = !step_to_boundary(length);
            weight += length;
        }
        multipliers[entering] = unbounded ? weight : 0;
    }
    for (Index i = 0; i < count(); ++i) {
        multipliers[active_[i]] = std::max(weights_[i], 0.0);
    }
}

} // namespace zerocross
