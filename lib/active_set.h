// The exact finish for frames on which ADMM is slow.
#pragma once

#include "kernels.h"

#include <cstdint>
#include <vector>

namespace zerocross {

/// A dual active-set method for: minimise |x|^2 subject to pattern * (B x) >= 1.
/// It needs only the Gram matrix B B^T, and keeps a Cholesky factor of its active rows.
class ActiveSet {
public:
    ActiveSet(const double* gram, Index size);

    /// Turns non-negative `multipliers`, a guess, into the optimal ones: x = B^T (pattern * them).
    /// It stops early with multipliers that prove that more than `most_energy` is needed.
    void solve(const std::int8_t* pattern, double most_energy, std::vector<double>& multipliers);

private:
    Index count() const { return static_cast<Index>(active_.size()); }
    double* factor_row(Index i) { return &factor_[i * size_]; }
    void forward(double* values);
    void backward(double* values);
    bool append(Index constraint, double weight);
    void remove(Index position);
    bool step_to_boundary(double& length);
    void settle();
    Index most_violated();

    const double* gram_;
    Index size_;
    const std::int8_t* pattern_ = nullptr;
    std::vector<Index> active_;
    std::vector<double> weights_;   ///< the multipliers of the active constraints
    std::vector<double> factor_;    ///< lower triangle, row-major
    std::vector<double> direction_; ///< a change of the weights
    std::vector<double> received_;
};

} // namespace zerocross
