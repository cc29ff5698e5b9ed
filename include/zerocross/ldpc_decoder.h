// Layered belief propagation for quasi-cyclic LDPC codes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace zerocross {

/// A packet's equal blocks. A codeword is the data bits, then zeros as filler, then the parity.
struct LdpcBlocks {
    std::ptrdiff_t count;
    std::ptrdiff_t data_bits;
    std::ptrdiff_t parity_start;
    std::vector<std::int32_t> positions; ///< in the codeword, of each bit that is sent
};

/// Decodes one packet. Its state lasts from call to call, so a demapper can work in between. Copy
/// one that has not run to decode another.
///
/// The check nodes use Jones, Valles, Smith and Villasenor's approximate min*: the least reliable
/// input gets the exact box-plus of the others, and the others share that of all. It is as good as
/// sum-product to within a few hundredths of a dB. All LLRs are ln(P(1) / P(0)).
class LdpcDecoder {
public:
    /// `edges` is count x 3: the row, column and cyclic shift of each circulant, in row order.
    /// Check i of a row involves bit (i + shift) mod `lifting` of each of its columns.
    LdpcDecoder(const std::int32_t* edges, std::ptrdiff_t count, std::ptrdiff_t lifting,
                LdpcBlocks blocks);

    /// The bits that are sent, one block after another.
    [[nodiscard]] std::ptrdiff_t length() const;

    /// Replaces the channel's LLRs of those bits, and iterates on each block until its checks hold.
    /// Returns whether all do.
    bool run(const float* llrs, int iterations);

    /// Turns the LLRs of the last run into what the code has added to them.
    void extrinsic(float* llrs) const;

    /// The data bits of all blocks.
    [[nodiscard]] std::vector<std::uint8_t> decisions() const;

private:
    using Llr = std::int16_t;

    /// These hold ln(P(0) / P(1)), for which the signs of a satisfied check multiply to +1.
    struct Block {
        std::vector<Llr> channel;
        std::vector<Llr> beliefs;
        std::vector<Llr> messages; ///< edges x stride, from the checks
        bool settled = false;
    };

    void run(Block& block, const float* llrs, int iterations);
    bool iterate(Block& block);
    Llr* rotated(std::ptrdiff_t column, std::ptrdiff_t shift);

    std::ptrdiff_t lifting_;
    std::ptrdiff_t stride_;                ///< the lifting, rounded up to whole SIMD rows
    std::vector<std::ptrdiff_t> row_ends_; ///< in the lists of edges
    std::vector<std::ptrdiff_t> columns_;
    std::vector<std::ptrdiff_t> shifts_;
    std::ptrdiff_t size_; ///< of a codeword
    LdpcBlocks layout_;
    std::vector<Block> blocks_;
    // During a run, each column's beliefs are in one of these lines, rotated as last needed.
    std::vector<Llr> lines_;
    std::vector<Llr*> line_of_; ///< each column, and then the spare one
    std::vector<std::ptrdiff_t> rotation_of_;
};

} // namespace zerocross
