#include "zerocross/mapper.h"

#include "kernels.h"

#include <cstring>

namespace zerocross {

namespace {

/// The template's arguments, unless 0, repeat the table's, so that the compiler can unroll.
template <int known_bits, Index known_width>
void map(const SignTable& table, const std::uint8_t* bits, Index count, float* signs) {
    const float* const words = table.words;
    const int label_bits = known_bits > 0 ? known_bits : table.bits;
    const Index width = known_width > 0 ? known_width : table.width;
    *signs++ = 1;
    Index negative = 0;
    for (Index i = 0; i < count; ++i, signs += width) {
        Index label = 0;
        for (int k = 0; k < label_bits; ++k) {
            label = 2 * label + (bits[k] & 1);
        }
        bits += label_bits;
        // Both ends are read before the choice, which is all that the next word then waits for.
        const float* after_plus = words + label * width;
        const float* after_minus = after_plus + (width << label_bits);
        const auto plus_ends = static_cast<Index>(after_plus[width - 1] < 0);
        const auto minus_ends = static_cast<Index>(after_minus[width - 1] < 0);
        std::memcpy(signs, after_plus + negative * (width << label_bits), width * sizeof(float));
        negative = plus_ends ^ (negative & (plus_ends ^ minus_ends));
    }
}

template <int known_bits, int known_width>
void detect(const std::uint8_t* labels, int bits, int width, const std::int8_t* signs, Index count,
            std::uint8_t* out) {
    bits = known_bits > 0 ? known_bits : bits;
    width = known_width > 0 ? known_width : width;
    for (Index i = 0; i < count; ++i, signs += width, out += bits) {
        Index crossings = 0;
        for (int k = 0; k < width; ++k) {
            crossings = 2 * crossings + static_cast<Index>(signs[k] != signs[k + 1]);
        }
        std::memcpy(out, labels + crossings * bits, bits);
    }
}

} // namespace

void detect_from_signs(const std::uint8_t* labels, int bits, int width, const std::int8_t* signs,
                       Index count, std::uint8_t* out) {
    (bits == 3 && width == 4 ? detect<3, 4> : detect<0, 0>)(labels, bits, width, signs, count, out);
}

void map_to_signs(const SignTable& table, const std::uint8_t* bits, Index count, float* signs) {
    if (table.bits == 3 && table.width == 4) {
        return map<3, 4>(table, bits, count, signs);
    }
    if (table.bits == 2 && table.width == 3) {
        return map<2, 3>(table, bits, count, signs);
    }
    map<0, 0>(table, bits, count, signs);
}

} // namespace zerocross
