// From bits to signs and back, by tables.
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

/// The inverse, for `count` groups of `width` signs after a first one. A group's zero crossings,
/// read as a binary number with the first as its highest digit, choose a row of `labels`.
/// That is 2^width x `bits`, and `out` receives count x `bits`.
void detect_from_signs(const std::uint8_t* labels, int bits, int width, const std::int8_t* signs,
                       std::ptrdiff_t count, std::uint8_t* out);

} // namespace zerocross
