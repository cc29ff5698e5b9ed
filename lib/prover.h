// Turns candidates into results, with margin and bound worked out afresh in double precision.
#pragma once

#include "active_set.h"
#include "frame_model.h"

#include <vector>

namespace zerocross {

/// Collects a row of candidates and proves them together. One that fails its proof is solved
/// exactly and proven again, so nothing in a result rests on the single-precision search.
class Prover {
public:
    Prover(const FrameSolver::Model& model, const FrameBatch& batch, double tolerance_db);

    /// Takes the iterate in one lane of the search. With `finish`, it is only a starting point.
    void add(Index frame, const Search& search, Index lane, bool finish);

    /// Writes the results of all candidates.
    void flush();

private:
    struct Candidate {
        Index frame;
        bool exact;
    };

    void solve_exactly(Index from, Index to, Index frame);
    void prove();

    const FrameSolver::Model& model_;
    const FrameBatch& batch_;
    double allowed_ratio_;
    ActiveSet active_set_;
    std::vector<Candidate> candidates_;
    std::vector<Row<double>> coordinates_;
    std::vector<Row<double>> multipliers_; ///< times the pattern
    std::vector<Row<double>> result_;
    std::vector<Row<double>> scratch_;
};

} // namespace zerocross
