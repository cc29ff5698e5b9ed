// Owns the storage behind a Folded view.
#pragma once

#include "kernels.h"
#include "zerocross/frame_solver.h"

#include <array>
#include <vector>

namespace zerocross {

template <typename T>
class FoldedMatrix {
public:
    /// Keeps the first `kept[parity]` of the `even` symmetric columns and of the others.
    FoldedMatrix(const MatrixView& full, Index even, std::array<Index, 2> kept)
        : rows_(full.rows), columns_(kept) {
        const Index half = (rows_ + 1) / 2;
        for (const Index parity : {0, 1}) {
            by_row_[parity].resize(half * kept[parity]);
            by_column_[parity].resize(half * kept[parity]);
            for (Index i = 0; i < half; ++i) {
                for (Index j = 0; j < kept[parity]; ++j) {
                    const auto value =
                        static_cast<T>(full.data[i * full.columns + parity * even + j]);
                    by_row_[parity][i * kept[parity] + j] = value;
                    by_column_[parity][j * half + i] = value;
                }
            }
        }
    }

    Folded<T> view() const {
        return {{by_row_[0].data(), by_row_[1].data()},
                {by_column_[0].data(), by_column_[1].data()},
                {columns_[0], columns_[1]},
                rows_};
    }

private:
    Index rows_;
    std::array<Index, 2> columns_;
    std::array<std::vector<T>, 2> by_row_;
    std::array<std::vector<T>, 2> by_column_;
};

} // namespace zerocross
