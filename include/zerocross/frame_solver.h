// The max-min precoder for batches of frames.
//
// Maximising the margin at unit energy is, up to scale, a quadratic program. For a pattern c of
// +1 and -1, with * the element-wise product:
//
//     minimise |x|^2  subject to  c * (B x) >= 1;    the best margin is then 1 / |x|.
//
// A frame passes through up to three stages:
//  1. ADMM searches in low precision, many frames at once (FrameAdmm in lib/kernels.h).
//  2. Weak duality proves, in double precision, how near the optimum it came (lib/prover.h).
//  3. If that is not near enough, an active-set method solves it exactly (lib/active_set.h).
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

namespace zerocross {

/// A row-major matrix that the caller owns.
struct MatrixView {
    const double* data;
    std::ptrdiff_t rows;
    std::ptrdiff_t columns;
};

/// The whitened link: coordinates x cost energy |x|^2, are sent as p = T x and arrive as y = B x.
/// The columns of B are orthogonal. In B and T alike, the first `even` columns are symmetric about
/// the middle row and the rest antisymmetric; within each group, norms in B do not increase.
struct WhitenedLink {
    MatrixView response;  ///< B: signs x rank
    MatrixView synthesis; ///< T: transmit samples x rank
    std::ptrdiff_t even;
    std::ptrdiff_t symbols; ///< frame length N, which scales ADMM's penalty
};

struct FrameBatch {
    std::ptrdiff_t frames;
    const std::int8_t* patterns; ///< in: frames x rows of B, each +1 or -1
    const double* floors;        ///< in: give a frame up once its margin is proven under this
    double* samples;             ///< out: frames x rows of T at unit energy; zero if given up
    double* margins;             ///< out: what the samples achieve; zero if given up
    double* bounds;              ///< out: an upper bound on the optimal margin
};

/// Set up once, solve often. solve() may be called from several threads at once, and a frame's
/// result depends neither on its place in the batch nor on the number of threads.
class FrameSolver {
public:
    explicit FrameSolver(const WhitenedLink& link);

    /// Works on each frame until bound / margin is within `tolerance_db`. Where rounding stops it
    /// short, margin and bound still hold, and their ratio shows it.
    /// `may_round` lets ADMM multiply in 16 bits, where this CPU does that faster.
    /// Returns the number of multiply-adds in ADMM's matrix products, for benchmarks.
    double solve(const FrameBatch& batch, double tolerance_db, int threads, bool may_round) const;

    struct Model;

private:
    std::shared_ptr<const Model> model_;
};

} // namespace zerocross
