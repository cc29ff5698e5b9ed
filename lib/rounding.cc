#include "rounding.h"

#include <algorithm>
#include <cmath>

namespace zerocross {

std::vector<Pair> rounded_pairs(const float* values, Index rows, Index depth, float scale) {
    const auto rounded = [&](Index i, Index k) {
        return static_cast<std::uint32_t>(k < depth ? std::lround(scale * values[k * rows + i])
                                                    : 0);
    };
    std::vector<Pair> pairs;
    for (Index k = 0; k < depth; k += 2) {
        for (Index i = 0; i < rows; ++i) {
            pairs.push_back(
                static_cast<Pair>((rounded(i, k) & 0xFFFFU) | rounded(i, k + 1) << 16U));
        }
    }
    pairs.resize(pairs.size() + narrow_bytes / sizeof(Pair));
    return pairs;
}

float largest_scale(const float* values, Index rows, Index depth, int row_norm) {
    float largest = 1e-6F; // keeps the scale of a matrix of zeros finite
    for (Index i = 0; i < rows; ++i) {
        float sum = 0;
        for (Index k = 0; k < depth; ++k) {
            const float size = std::abs(values[k * rows + i]);
            sum += row_norm == 1 ? size : size * size;
            largest = std::max(largest, size);
        }
        // A product has 31 bits and a vector 15, so a row's norm may have 16: twice an element's.
        // 1.9 leaves room for the rounding of its elements.
        largest = std::max(largest, (row_norm == 1 ? sum : std::sqrt(sum)) / 1.9F);
    }
    return largest_rounded / largest;
}

} // namespace zerocross
