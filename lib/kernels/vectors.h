// The SIMD types of the instruction set that is being compiled for.
#pragma once

#include "../kernels.h"

#include <type_traits>
#include <utility>

namespace zerocross {
namespace {

// A tile of a matrix product keeps 2 * tile_rows sums in vector registers. Taller tiles load less
// per multiply-add, as long as the sums and operands fit in the 32 or 16 registers.
#if defined(__AVX512F__)
constexpr Index vector_bytes = 64;
constexpr int tile_rows = 8;
#elif defined(__AVX2__)
constexpr Index vector_bytes = 32;
constexpr int tile_rows = 6;
#elif defined(__aarch64__)
constexpr Index vector_bytes = 16;
constexpr int tile_rows = 8;
#else
constexpr Index vector_bytes = 16;
constexpr int tile_rows = 4;
#endif

constexpr Index floats = vector_bytes / sizeof(float);

template <typename T, Index bytes>
struct VectorOf {
    using Type [[gnu::vector_size(bytes), gnu::may_alias]] = T;
};

using Floats = VectorOf<float, vector_bytes>::Type;
using Integers = VectorOf<std::int32_t, vector_bytes>::Type;

struct [[gnu::may_alias]] Complexes {
    Floats re;
    Floats im;
};

inline Complexes times(const Complexes& a, const Complexes& b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/// a conj(b)
inline Complexes against(const Complexes& a, const Complexes& b) {
    return {a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
}

/// The first `bytes` of each Row, as `count` vectors. Lanes never mix, so a lane's result is the
/// same in every Part that holds it.
template <Index bytes>
struct Part {
    static constexpr Index each = bytes < vector_bytes ? bytes : vector_bytes;
    static constexpr Index count = bytes / each;
    template <typename T>
    using Vector = typename VectorOf<T, each>::Type;

    template <typename T>
    static Vector<T>& at(Row<T>& row, Index v) {
        return reinterpret_cast<Vector<T>*>(row.lane)[v];
    }
    template <typename T>
    static const Vector<T>& at(const Row<T>& row, Index v) {
        return reinterpret_cast<const Vector<T>*>(row.lane)[v];
    }
};

using Whole = Part<row_bytes>;
using Narrow = Part<narrow_bytes>;
/// Only the first lane matters.
struct Lone : Narrow {};

// GCC turns `a > b ? a : b` into a comparison and a blend whenever it can simplify either side.
template <typename V>
V larger(V a, V b) {
#if defined(__AVX2__)
    if constexpr (std::is_same_v<decltype(+a[0]), float>) {
        asm("vmaxps %2, %1, %0" : "=v"(a) : "v"(a), "v"(b));
        return a;
    }
#endif
    return a > b ? a : b;
}
template <typename V>
V smaller(V a, V b) {
#if defined(__AVX2__)
    if constexpr (std::is_same_v<decltype(+a[0]), float>) {
        asm("vminps %2, %1, %0" : "=v"(a) : "v"(a), "v"(b));
        return a;
    }
#endif
    return a < b ? a : b;
}

/// 1 / x, to 12 bits or more.
inline Floats rough_inverse(Floats x) {
#if defined(__AVX512F__)
    asm("vrcp14ps %1, %0" : "=v"(x) : "v"(x));
#elif defined(__AVX2__)
    asm("vrcpps %1, %0" : "=x"(x) : "x"(x));
#else
    x = 1 / x;
#endif
    return x;
}

/// 1 / sqrt(x), likewise.
inline Floats rough_inverse_root(Floats x) {
#if defined(__AVX512F__)
    asm("vrsqrt14ps %1, %0" : "=v"(x) : "v"(x));
#elif defined(__AVX2__)
    asm("vrsqrtps %1, %0" : "=x"(x) : "x"(x));
#else
    for (Index lane = 0; lane < floats; ++lane) {
        x[lane] = 1 / __builtin_sqrtf(x[lane]);
    }
#endif
    return x;
}

/// The bits of `a` where `mask` is set, and those of `b` elsewhere.
template <typename V>
V merge_bits(V mask, V a, V b) {
#if defined(__AVX512F__)
    if constexpr (sizeof(V) == vector_bytes) { // GCC 12 takes three instructions for it
        asm("vpternlogd $0xB8, %1, %2, %0" : "+v"(b) : "v"(a), "v"(mask));
        return b;
    }
#endif
    return (a & mask) | (b & ~mask);
}

/// In each lane of 32 bits, the low half of `low` and the high half of `high`.
template <typename V>
V join_halves(V low, V high) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    asm("vpblendw $0xAA, %2, %1, %0" : "=x"(low) : "x"(low), "x"(high));
    return low;
#else
    return merge_bits(V{} + 0xFFFFU, low, high);
#endif
}

/// Exchanges the lanes of `a` that have the bit `distance` with those of `b` that do not.
template <Index distance, Index... lane>
[[gnu::always_inline]] inline void exchange(Floats& a, Floats& b,
                                            std::integer_sequence<Index, lane...> /*lanes*/) {
#if defined(__clang__)
#define PICK(...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(...) __builtin_shuffle(a, b, Integers{__VA_ARGS__})
#endif
    const Floats low = PICK(((lane & distance) != 0 ? floats + lane - distance : lane)...);
    b = PICK(((lane & distance) != 0 ? floats + lane : lane + distance)...);
    a = low;
#undef PICK
}

/// Lane k of out[i] is lane i of square[k], which is used up.
template <Index distance = 1>
[[gnu::always_inline]] inline void transpose(Floats (&square)[floats], Floats* out) {
#pragma GCC unroll 16
    for (Index i = 0; i < floats; ++i) {
        if constexpr (distance == floats) {
            out[i] = square[i];
        } else if ((i & distance) == 0) {
            exchange<distance>(square[i], square[i | distance],
                               std::make_integer_sequence<Index, floats>());
        }
    }
    if constexpr (distance < floats) {
        transpose<2 * distance>(square, out);
    }
}

template <Index bytes = vector_bytes>
float sum_of_lanes(typename VectorOf<float, bytes>::Type values) {
    if constexpr (bytes == 4 * sizeof(float)) {
        return (values[0] + values[2]) + (values[1] + values[3]);
    } else {
        typename VectorOf<float, bytes / 2>::Type halves[2];
        __builtin_memcpy(halves, &values, bytes);
        return sum_of_lanes<bytes / 2>(halves[0] + halves[1]);
    }
}

inline float largest_lane(Floats values) {
    float largest = values[0];
    for (Index lane = 1; lane < floats; ++lane) {
        largest = values[lane] > largest ? values[lane] : largest;
    }
    return largest;
}

inline Floats load(const float* unaligned) {
    Floats value;
    __builtin_memcpy(&value, unaligned, sizeof value);
    return value;
}

inline void store(float* unaligned, Floats value) {
    __builtin_memcpy(unaligned, &value, sizeof value);
}

/// The values from `first` on, with zeros outside 0 to size - 1.
inline Floats load_padded(const float* values, Index first, Index size) {
    if (first >= 0 && first + floats <= size) {
        return load(values + first);
    }
    Floats padded = {};
    for (Index i = first < 0 ? -first : 0; i < floats && first + i < size; ++i) {
        padded[i] = values[first + i];
    }
    return padded;
}

/// Writes the values from `first` on, as far as they lie under `size`.
inline void store_clipped(float* values, Index first, Index size, Floats value) {
    if (first + floats <= size) {
        return store(values + first, value);
    }
    for (Index i = 0; i < floats && first + i < size; ++i) {
        values[first + i] = value[i];
    }
}

} // namespace
} // namespace zerocross
