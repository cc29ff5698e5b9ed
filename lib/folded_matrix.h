// Owns the storage behind Folded views.
#pragma once

#include "rounding.h"
#include "zerocross/frame_solver.h"

#include <algorithm>
#include <array>
#include <limits>
#include <vector>

namespace zerocross {

template <typename T>
class FoldedMatrix {
public:
    /// Keeps the first `kept[parity]` of the `even` symmetric columns and of the others.
    FoldedMatrix(const MatrixView& full, Index even, std::array<Index, 2> kept)
        : halves_{(full.rows + 1) / 2, full.rows / 2}, columns_(kept) {
        for (const Index parity : {0, 1}) {
            const Index half = halves_[parity];
            forward_[parity].resize(half * kept[parity]);
            transposed_[parity].resize(half * kept[parity]);
            for (Index i = 0; i < half; ++i) {
                for (Index j = 0; j < kept[parity]; ++j) {
                    const auto value =
                        static_cast<T>(full.data[i * full.columns + parity * even + j]);
                    forward_[parity][j * half + i] = transposed_[parity][i * kept[parity] + j] =
                        value;
                }
            }
        }
    }

    /// Rounds a matrix to 16 bits, at the largest `scale` that cannot overflow a product.
    FoldedMatrix(const FoldedMatrix<float>& plain, float& scale)
        : halves_(plain.halves_), columns_(plain.columns_) {
        scale = std::numeric_limits<float>::max();
        for (const Index p : {0, 1}) {
            scale = std::min(
                {scale, largest_scale(plain.forward_[p].data(), halves_[p], columns_[p], 2),
                 largest_scale(plain.transposed_[p].data(), columns_[p], halves_[p], 2)});
        }
        for (const Index p : {0, 1}) {
            forward_[p] = rounded_pairs(plain.forward_[p].data(), halves_[p], columns_[p], scale);
            transposed_[p] =
                rounded_pairs(plain.transposed_[p].data(), columns_[p], halves_[p], scale);
        }
    }

    Folded<T> view() const {
        const auto [even_rows, odd_rows] = halves_;
        const auto [even, odd] = columns_;
        return {
            {{forward_[0].data(), forward_[1].data()}, {even_rows, odd_rows}, {even, odd}},
            {{transposed_[0].data(), transposed_[1].data()}, {even, odd}, {even_rows, odd_rows}},
            even_rows + odd_rows};
    }

private:
    template <typename>
    friend class FoldedMatrix;

    std::array<Index, 2> halves_;
    std::array<Index, 2> columns_;
    std::array<std::vector<T>, 2> forward_;
    std::array<std::vector<T>, 2> transposed_;
};

} // namespace zerocross
