// From bits to signs, by a table with one bit of memory.
#pragma once

#include <cstddef>
#include <cstdint>

namespace zerocross {

/// Each `bits` bits, most significant first, choose a word of signs. Which word also depends on the
/// sign before it, which is +1 at the start.
struct SignTable {
    const float* words; ///< 2 x 2^bits x width: after +1, and after -1
    int bits;
    std::ptrdiff_t width;
};

/// `bits` holds count x table.bits. `signs` receives that first +1, and then count x width.
void map_to_signs(const SignTable& table, const std::uint8_t* bits, std::ptrdiff_t count,
                  float* signs);

} // namespace zerocross
