// The exact solver, for frames that ADMM does not bring within the tolerance.
#pragma once

#include "kernels.h"

#include <cstdint>
#include <vector>

namespace zerocross {

/// Dual active-set method for: minimise |x|^2 subject to c * (B x) >= 1. It solves the dual,
///
///     maximise  sum(m) - m^T K m / 2  over m >= 0,    K = diag(c) B B^T diag(c),
///
/// and then x = B^T (c * m). Each iteration solves K m = 1 on the active constraints, dropping any
/// whose multiplier would turn negative, and adds the most violated one. After that solve,
/// |x|^2 = sum(m), which is a lower bound on the optimal energy.
///
/// `gram` is B B^T, size x size. The Cholesky factor of K's active part is updated, not recomputed,
/// so adding or dropping a constraint takes O(size^2). ADMM's multipliers give a warm start.
class ActiveSet {
public:
    ActiveSet(const double* gram, Index size);

    /// Replaces `multipliers`, a non-negative warm start, by the optimal m for c = `pattern`.
    /// It stops early once they prove that more than `max_energy` is needed.
    void solve(const std::int8_t* pattern, double max_energy, std::vector<double>& multipliers);

private:
    Index count() const { return static_cast<Index>(active_.size()); }
    double* factor_row(Index i) { return &factor_[i * size_]; }
    void forward_substitute(double* values);
    void back_substitute(double* values);
    bool append(Index constraint, double weight);
    void remove(Index position);
    bool step_to_boundary(double& length);
    void solve_active();
    Index most_violated();

    const double* gram_;
    Index size_;
    const std::int8_t* pattern_ = nullptr;
    std::vector<Index> active_;
    std::vector<double> weights_;   ///< the multipliers of the active constraints
    std::vector<double> factor_;    ///< the Cholesky factor: lower triangle, row-major
    std::vector<double> direction_; ///< a change of the weights
    std::vector<double> received_;  ///< c * (B x)
};

} // namespace zerocross
