// Certifies ADMM's results, by computing margin and bound again in double precision.
#pragma once

#include "active_set.h"
#include "frame_model.h"

#include <optional>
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
    /// Candidates, one per lane. Those from the active-set method have all the columns of B.
    struct Queue {
        Queue(Index signs, Index columns);

        std::vector<Index> frames;
        std::vector<Row<double>> pattern;
        std::vector<Row<double>> coordinates; ///< x
        std::vector<Row<double>> multipliers; ///< m
    };

    void solve_exactly(Index frame, std::vector<double> multipliers);
    void prove(Queue& queue, bool exact);

    const FrameSolver::Model& model_;
    const FrameBatch& batch_;
    double allowed_margin_ratio_;
    ActiveSet active_set_;
    Queue searched_;
    std::optional<Queue> exact_;
};

} // namespace zerocross
