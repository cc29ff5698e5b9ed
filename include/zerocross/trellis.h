// The search behind trellis shaping.
#pragma once

#include <cstddef>
#include <cstdint>

namespace zerocross {

/// A block is sent as a flag, then its `groups` values XORed with a mask that the last three flags
/// pick. Flags and values have `bits` bits. The flags before the first block are 0.
struct ShapingTrellis {
    int bits;
    std::ptrdiff_t groups; ///< at least 3
    /// 2^(3 bits) x groups, indexed by the last three flags. An entry packs three mask values,
    /// oldest first: those at j - 2, j - 1 and j, with zeros before the block.
    const std::int32_t* masks;
    const float* costs;  ///< 2^(3 bits): energy of a value given the two before, packed likewise
    std::ptrdiff_t beam; ///< M, the number of paths that survive each block
};

/// The M-algorithm (a Viterbi search that keeps only the M best states), for the flags that
///
///     minimise  sum_n costs[v[n - 2], v[n - 1], v[n]],    v = the flags and masked values sent.
///
/// A state is the last two flags, and a branch is one block. `values` is blocks x groups, and
/// `flags` receives one flag per block. A full search would try 2^(3 bits) branches per block;
/// this tries M 2^bits, and may miss the optimum.
void choose_flags(const ShapingTrellis& trellis, const std::uint8_t* values, std::ptrdiff_t blocks,
                  std::uint8_t* flags);

} // namespace zerocross
