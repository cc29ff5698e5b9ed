// The max-min precoder for batches of frames.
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
    MatrixView response;  ///< B
    MatrixView synthesis; ///< T
    std::ptrdiff_t even;
    std::ptrdiff_t symbols; ///< frame length N, which scales the step size
};

struct FrameBatch {
    std::ptrdiff_t frames;
    const std::int8_t* patterns; ///< in: frames x rows of B, each +1 or -1
    const double* floors;        ///< in: give a frame up once its margin is proven under this
    double* samples;             ///< out: frames x rows of T at unit energy; zero if given up
    double* margins;             ///< out: what the samples achieve; zero if given up
    double* bounds;              ///< out: no samples can achieve more
};

/// Set up once, solve often. solve() may be called from several threads at once, and a frame's
/// result depends neither on its place in the batch nor on the number of threads.
class FrameSolver {
public:
    explicit FrameSolver(const WhitenedLink& link);

    /// Works on each frame until bound / margin is within `tolerance_db`. Where rounding stops it
    /// short, margin and bound still hold, and their ratio shows it.
    /// Returns the multiply-adds that the search spent on matrices.
    double solve(const FrameBatch& batch, double tolerance_db, int threads) const;

    struct Model;

private:
    std::shared_ptr<const Model> model_;
};

} // namespace zerocross
