// What the frame solver prepares once per waveform.
#pragma once

#include "folded_matrix.h"

namespace zerocross {

struct FrameSolver::Model {
    explicit Model(const WhitenedLink& link);

    Index signs;   ///< length of a pattern
    Index samples; ///< length of a precoded frame
    Index rank;    ///< columns of B
    Index even;    ///< how many of them are symmetric
    Index symbols;
    std::vector<double> response; ///< B, row-major
    std::vector<double> gram;     ///< B B^T
    FoldedMatrix<double> exact_response;
    FoldedMatrix<double> synthesis;

    // ADMM uses a truncated B, without the columns that the pulses all but filter out.
    std::array<Index, 2> search_columns{}; ///< how many are kept: symmetric, antisymmetric
    std::vector<Index> search_column;      ///< the index in B of each
    std::vector<float> search_power;       ///< the squared norm of each
    FoldedMatrix<float> search_response;
    float rounded_scale = 0;
    FoldedMatrix<Pair> rounded_response;     ///< the same times that scale
    FoldedMatrix<double> truncated_response; ///< the same, for the proof
    FoldedMatrix<double> truncated_synthesis;

private:
    std::array<Index, 2> choose_search_columns(const WhitenedLink& link);
};

} // namespace zerocross
