#include "frame_model.h"

#include <numeric>

namespace zerocross {

std::array<Index, 2> FrameSolver::Model::choose_search_columns(const WhitenedLink& link) {
    // A column this weak costs 40 dB more energy than one of unit gain, so the optimum hardly uses
    // it. A higher limit makes ADMM's steps cheaper, but sends more frames to the active set.
    constexpr double min_power = 1e-4;
    for (Index j = 0; j < rank; ++j) {
        double power = 0;
        for (Index i = 0; i < signs; ++i) {
            power += response[i * rank + j] * response[i * rank + j];
        }
        const Index parity = j < link.even ? 0 : 1;
        if (power > min_power && j == parity * link.even + search_columns[parity]) {
            ++search_columns[parity];
            search_column.push_back(j);
            search_power.push_back(static_cast<float>(power));
        }
    }
    return search_columns;
}

FrameSolver::Model::Model(const WhitenedLink& link)
    : signs(link.response.rows), samples(link.synthesis.rows), rank(link.response.columns),
      even(link.even), symbols(link.symbols),
      response(link.response.data, link.response.data + signs * rank), gram(signs * signs),
      exact_response(link.response, even, {even, rank - even}),
      synthesis(link.synthesis, even, {even, rank - even}),
      search_response(link.response, even, choose_search_columns(link)),
      rounded_response(search_response, rounded_scale),
      truncated_response(link.response, even, search_columns),
      truncated_synthesis(link.synthesis, even, search_columns) {
    // B B^T is symmetric about both diagonals, so only a quarter of it is computed.
    const Index last = signs - 1;
    for (Index i = 0; i < signs; ++i) {
        const double* row = &response[i * rank];
        for (Index j = 0; j <= i && i + j <= last; ++j) {
            const double value = std::inner_product(row, row + rank, &response[j * rank], 0.0);
            gram[i * signs + j] = gram[j * signs + i] = value;
            gram[(last - i) * signs + last - j] = gram[(last - j) * signs + last - i] = value;
        }
    }
}

} // namespace zerocross
