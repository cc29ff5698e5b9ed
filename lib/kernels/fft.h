// In-place radix-4 FFTs, with an independent signal in each lane. The forward one (decimation in
// frequency) leaves its bins in bit-reversed order, and the inverse one takes them so.
#pragma once

#include "vectors.h"

namespace zerocross {
namespace {

inline Complexes operator+(Complexes a, Complexes b) {
    return {a.re + b.re, a.im + b.im};
}

inline Complexes operator-(Complexes a, Complexes b) {
    return {a.re - b.re, a.im - b.im};
}

inline Complexes times(Complexes a, float re, float im) {
    return {a.re * re - a.im * im, a.re * im + a.im * re};
}

/// sum += a (factor[0] + j factor[1]), in four multiply-adds.
inline void add_product(Complexes& sum, Complexes a, const float* factor) {
    sum = {sum.re + a.re * factor[0] - a.im * factor[1],
           sum.im + a.re * factor[1] + a.im * factor[0]};
}

// A transform of this length stays in the first-level cache.
inline constexpr Index cached_points = 128;

/// The butterflies of one stage, for each `span` of `count` points. twiddles[k * stride] is the
/// real part of exp(-2 pi j k / span), and the imaginary part follows it.
template <bool inverse>
void radix4(Complexes* x, Index count, Index span, const float* twiddles, Index stride) {
    const Index quarter = span / 4;
    for (Complexes* first = x; first < x + count; first += span) {
        for (Index k = 0; k < quarter; ++k) {
            const auto turned = [=](Complexes value, Index power) {
                const float* w = twiddles + power * k * stride;
                return times(value, w[0], inverse ? -w[1] : w[1]);
            };
            Complexes* const at = first + k;
            const Complexes a = at[0];
            const Complexes b = inverse ? turned(at[2 * quarter], 1) : at[quarter];
            const Complexes c = inverse ? turned(at[quarter], 2) : at[2 * quarter];
            const Complexes d = inverse ? turned(at[3 * quarter], 3) : at[3 * quarter];
            const Complexes even = a + c;
            const Complexes odd = b + d;
            const Complexes low = a - c;
            const Complexes high{b.im - d.im, d.re - b.re}; // -j (b - d)
            at[0] = even + odd;
            at[quarter] = inverse ? low - high : turned(even - odd, 2);
            at[2 * quarter] = inverse ? even - odd : turned(low + high, 1);
            at[3 * quarter] = inverse ? low + high : turned(low - high, 3);
        }
    }
}

/// Transforms each `span` of `count` points. The inverse is not divided by `span`.
template <bool inverse>
void fft(Complexes* x, Index count, Index span, const float* twiddles, Index stride) {
    if (span < 4) {
        for (Index k = 0; span == 2 && k < count; k += 2) {
            const Complexes first = x[k];
            x[k] = first + x[k + 1];
            x[k + 1] = first - x[k + 1];
        }
        return;
    }
    if constexpr (!inverse) {
        radix4<inverse>(x, count, span, twiddles, stride);
    }
    const Index part = count > cached_points ? span / 4 : count;
    for (Index first = 0; first < count; first += part) {
        fft<inverse>(x + first, part, span / 4, twiddles, 4 * stride);
    }
    if constexpr (inverse) {
        radix4<inverse>(x, count, span, twiddles, stride);
    }
}

} // namespace
} // namespace zerocross
