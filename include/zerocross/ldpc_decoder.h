// Layered belief propagation for quasi-cyclic LDPC codes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace zerocross {

/// Decodes one block. Its state lasts from call to call, so a demapper can work in between.
///
/// The check nodes use Jones, Valles, Smith and Villasenor's approximate min*: the least reliable
/// input gets the exact box-plus of the others, and the others share that of all. It is as good as
/// sum-product to within a few hundredths of a dB. All LLRs are ln(P(1) / P(0)).
class LdpcDecoder {
public:
    /// `edges` is count x 3: the row, column and cyclic shift of each circulant, in row order.
    /// Check i of a row involves bit (i + shift) mod `lifting` of each of its columns.
    LdpcDecoder(const std::int32_t* edges, std::ptrdiff_t count, std::ptrdiff_t lifting);

    /// The code's length in bits.
    [[nodiscard]] std::ptrdiff_t size() const;

    /// Replaces the channel's LLRs, and iterates until all checks hold. Returns whether they do.
    /// `posterior` receives each bit's LLR, the channel's part included.
    bool run(const float* channel, int iterations, float* posterior);

private:
    bool iterate();
    float* rotated(std::ptrdiff_t column, std::ptrdiff_t shift);

    std::ptrdiff_t lifting_;
    std::ptrdiff_t stride_;                ///< the lifting, rounded up to whole SIMD rows
    std::vector<std::ptrdiff_t> row_ends_; ///< in the lists of edges
    std::vector<std::ptrdiff_t> columns_;
    std::vector<std::ptrdiff_t> shifts_;
    // These hold ln(P(0) / P(1)), for which the signs of a satisfied check multiply to +1.
    std::vector<float> channel_;
    std::vector<float> beliefs_;
    std::vector<float> messages_; ///< edges x stride, from the checks
    // During a run, each column's beliefs are in one of these lines, rotated as last needed.
    std::vector<float> lines_;
    std::vector<float*> line_of_; ///< each column, and then the spare one
    std::vector<std::ptrdiff_t> rotation_of_;
};

} // namespace zerocross
