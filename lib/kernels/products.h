// A matrix times the vector in each lane, in floating point or in 16-bit integers.
#pragma once

#include "vectors.h"

namespace zerocross {
namespace {

#if defined(__AVX512VNNI__) || (defined(__AVX2__) && !defined(__AVX512F__))
/// Whether one instruction does two 16-bit multiply-adds for each one in single precision.
constexpr bool integers_pay = true;

/// sum += a[0] * b[0] + a[1] * b[1], where each lane of a and b holds two 16-bit integers.
template <typename V>
void multiply_add(V& sum, Pair a, V b) {
    // As intrinsics, GCC 12 copies every sum to another register and back.
#if defined(__AVX512VNNI__)
    asm("vpdpwssd %2, %1, %0" : "+v"(sum) : "v"(V{} + a), "v"(b));
#else
    V product;
    asm("vpmaddwd %3, %2, %1\n\tvpaddd %1, %0, %0"
        : "+x"(sum), "=&x"(product)
        : "x"(V{} + a), "x"(b));
#endif
}
#else
constexpr bool integers_pay = false;
#endif

template <typename V>
void multiply_add(V& sum, float a, V b) {
    sum += a * b;
}
template <typename V>
void multiply_add(V& sum, double a, V b) {
    sum += a * b;
}

/// The sum of `count` terms, where add(sum, k) adds term k.
template <typename V, typename Add>
[[gnu::always_inline]] inline V sum_of(Index count, Add add) {
    constexpr Index chains = 4; // independent sums, which hide the latency of a multiply-add
    V sums[chains] = {};
    Index k = 0;
    for (; k + chains <= count; k += chains) {
#pragma GCC unroll 4
        for (Index c = 0; c < chains; ++c) {
            add(sums[c], k + c);
        }
    }
    for (; k < count; ++k) {
        add(sums[0], k);
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/// `height` rows of a product, held in registers. Element (i, k) is matrix[k * stride + i].
template <typename P, int height, typename T>
void multiply_tile(const T* matrix, Index stride, Index depth, const Row<T>* in, Row<T>* out) {
    using V = typename P::template Vector<T>;
    constexpr int width = P::count < 2 ? 1 : 2;
    for (Index v = 0; v < P::count; v += width) {
        V sums[height * width];
#pragma GCC unroll 16
        for (int i = 0; i < height * width; ++i) {
            sums[i] = V{};
        }
        for (Index k = 0; k < depth; ++k) {
            const V left = P::at(in[k], v);
            const V right = P::at(in[k], v + width - 1);
#pragma GCC unroll 16
            for (int i = 0; i < height * width; ++i) {
                multiply_add(sums[i], matrix[k * stride + i / width],
                             i % width == 0 ? left : right);
            }
        }
#pragma GCC unroll 16
        for (int i = 0; i < height * width; ++i) {
            P::at(out[i / width], v + i % width) = sums[i];
        }
    }
}

/// At most a tile of it for the first lane alone, with the matrix's rows in the lanes instead.
/// Integer sums are exact in any order, so the result is the same.
template <typename P>
void multiply_lone(const Pair* matrix, Index stride, Index rows, Index depth, const Row<Pair>* in,
                   Row<Pair>* out) {
    using V = typename P::template Vector<Pair>;
    static_assert(tile_rows * sizeof(Pair) <= sizeof(V) && sizeof(V) <= narrow_bytes);
    const V total = sum_of<V>(depth, [=](V& sum, Index k) {
        V column;
        __builtin_memcpy(&column, matrix + k * stride, sizeof column);
        multiply_add(sum, in[k].lane[0], column);
    });
    for (Index i = 0; i < rows; ++i) {
        P::at(out[i], 0) = V{total[i]};
    }
}

/// The first `rows` rows of that product.
template <typename P, int height = tile_rows, typename T>
void multiply(const T* matrix, Index stride, Index rows, Index depth, const Row<T>* in,
              Row<T>* out) {
    if constexpr (std::is_same_v<P, Lone>) {
        return multiply_lone<P>(matrix, stride, rows, depth, in, out);
    }
    for (; rows >= height; rows -= height, matrix += height, out += height) {
        multiply_tile<P, height>(matrix, stride, depth, in, out);
    }
    if constexpr (height > 1) {
        multiply<P, height - 1>(matrix, stride, rows, depth, in, out);
    }
}

/// How many values of a vector share a row, as the input of a product.
template <typename T>
constexpr Index packing = std::is_same_v<T, Pair> ? 2 : 1;

// Adding 1.5 * 2^23 to a small float leaves the nearest integer in its low bits.
inline constexpr float rounder = 12582912.0F;

/// Makes a and b, times `scale`, the values k and k + 1 of a product's input. k is even.
template <typename P, typename V>
void put_pair(Row<float>* rows, Index k, Index v, V a, V b, V scale) {
    P::at(rows[k], v) = a * scale;
    P::at(rows[k + 1], v) = b * scale;
}
template <typename P, typename V>
void put_pair(Row<Pair>* rows, Index k, Index v, V a, V b, V scale) {
    using Bits = typename P::template Vector<unsigned>;
    using Pairs = typename P::template Vector<Pair>;
    P::at(rows[k / 2], v) =
        Pairs(join_halves(Bits(a * scale + rounder), Bits(b * scale + rounder) << 16U));
}

/// The sum of the squares of `count` rows.
template <typename P, typename T>
auto sum_squares(const Row<T>* rows, Index count, Index v) {
    using V = typename P::template Vector<T>;
    return sum_of<V>(count, [=](V& sum, Index k) { sum += P::at(rows[k], v) * P::at(rows[k], v); });
}

} // namespace
} // namespace zerocross
