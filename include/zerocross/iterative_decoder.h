// Bit-interleaved coded modulation, with iterative demapping.
#pragma once

#include "zerocross/demapper.h"
#include "zerocross/ldpc_decoder.h"

#include <vector>

namespace zerocross {

/// How a packet's coded bits went on air.
struct OnAir {
    const std::int64_t* places; ///< of each coded bit, among the bits of I and then those of Q
    const std::uint8_t* flips;  ///< whether the scrambler inverted the bit at each place
    std::ptrdiff_t count;       ///< of places on both rails. A rail's last steps may have none.
};

/// The demapper and the decoder take turns, and each gives the other its extrinsic LLRs. In turn k
/// the decoder runs `iterations[k]` times. It ends early once every check holds.
void decode_iteratively(const DemapperTrellis& trellis, const Observations (&rails)[2],
                        const OnAir& air, const std::vector<int>& iterations, LdpcDecoder& decoder);

} // namespace zerocross
