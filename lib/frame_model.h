// What the frame solver prepares once per waveform.
#pragma once

#include "folded_matrix.h"

namespace zerocross {

struct FrameSolver::Model {
    explicit Model(const WhitenedLink& link);

    Index signs;   ///< length of a pattern
    Index samples; ///< length of a precoded frame
    Index rank;
    Index even;
    Index symbols;
    std::vector<double> response; ///< B, row-major
    std::vector<double> gram;     ///< B B^T
    FoldedMatrix<double> exact_response;
    FoldedMatrix<double> synthesis;

    // The search leaves out the columns that barely reach the receiver.
    std::array<Index, 2> search_columns{};
    std::vector<Index> search_column; ///< where each stands in B
    std::vector<float> search_power;
    FoldedMatrix<float> search_response;

private:
    std::array<Index, 2> choose_search_columns(const WhitenedLink& link);
};

} // namespace zerocross
