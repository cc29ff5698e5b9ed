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
    /// 2^(3 bits) x groups, by three flags. Each mask value is packed after the two before it.
    const std::int32_t* masks;
    const float* costs;  ///< 2^(3 bits): of a value after the two before it, packed likewise
    std::ptrdiff_t beam; ///< how many paths survive each block
};

/// Searches for the flags that make `blocks` x `groups` values cheapest to send.
void choose_flags(const ShapingTrellis& trellis, const std::uint8_t* values, std::ptrdiff_t blocks,
                  std::uint8_t* flags);

} // namespace zerocross
