// Certifies ADMM's results, by computing margin and bound again in double precision.
#pragma once

#include "active_set.h"
#include "frame_model.h"

#include <vector>

namespace zerocross {

/// Optimality certificate by weak duality. For any x, and any multipliers m >= 0,
///
///     min(c * (B x)) / |x|  <=  optimal margin  <=  |B^T (c * m)| / sum(m).
///
/// The left side is the margin that is reported, and the right side the bound. Candidates are
/// collected until they fill the SIMD lanes. One whose two sides are too far apart is solved
/// exactly and proven again, so no result rests on single precision or on the truncated B.
class Prover {
public:
    Prover(const FrameSolver::Model& model, const FrameBatch& batch, double tolerance_db);

    /// Takes the iterate in one lane of ADMM. With `warm_start_only`, it is first solved exactly.
    void add(Index frame, const FrameAdmm& search, Index lane, bool warm_start_only);

    /// Writes the results of all candidates.
    void flush();

private:
    struct Candidate {
        Index frame;
        bool exact; ///< already solved by the active-set method
    };

    void solve_exactly(Index from, Index to, Index frame);
    void prove();

    const FrameSolver::Model& model_;
    const FrameBatch& batch_;
    double allowed_margin_ratio_;
    ActiveSet active_set_;
    std::vector<Candidate> candidates_;
    std::vector<Row<double>> coordinates_; ///< x, one candidate per lane
    std::vector<Row<double>> multipliers_; ///< c * m
    std::vector<Row<double>> result_;
    std::vector<Row<double>> scratch_;
};

} // namespace zerocross
