// The frame solver's ADMM. Its equations are with FrameAdmm, in kernels.h.
#pragma once

#include "products.h"

namespace zerocross {
namespace {

/// T is float, or Pair for products in 16 bits. Each tile of a product is used as soon as it is
/// made, and becomes the input of the next product, so little leaves the first-level cache.
template <typename P, typename T>
class Search {
public:
    Search(FrameAdmm& job, const Folded<T>& matrix, Row<T>* scratch)
        : s_(job), b_(matrix), half_(matrix.forward.rows[0]), folded_{scratch, scratch + half_ + 1},
          x_{folded_[1] + half_ + 1, folded_[1] + half_ + matrix.forward.depth[0] + 2} {}

    void run(int steps) {
        for (Index v = 0; v < P::count; ++v) {
            begin(v);
        }
        for (int step = 1; step < steps; ++step) {
            linear_step<false>();
            update([](Index, V c, V, V g) { return reflect(c, g); });
        }
        linear_step<true>();
        measure_gap();
    }

private:
    using V = typename P::template Vector<float>;
    using Bits = typename P::template Vector<unsigned>;
    static constexpr bool rounds = packing<T> == 2;
    static constexpr V one = V{} + 1.0F;
    static constexpr unsigned sign_bit = 1U << 31U;

    static V as_floats(const Row<T>& row, Index v) {
        return __builtin_convertvector(P::at(row, v), V);
    }

    /// c (2 max(g, 1) - g) = c (1 + |g - 1|), in three instructions. As c is +1 or -1, both ways
    /// round alike.
    static V reflect(V c, V g) {
#if defined(__AVX512F__)
        return c + V(merge_bits(Bits{} + sign_bit, Bits(c), Bits(g - one)));
#else
        return c + c * V(Bits(g - one) & ~sign_bit);
#endif
    }

    static V scale_for(V energy, V headroom) {
        for (Index lane = 0; lane < P::each / Index{sizeof(float)}; ++lane) {
            energy[lane] = __builtin_sqrtf(energy[lane]);
        }
        return rounds ? largest_rounded / (headroom * energy) : one;
    }

    /// The share of a vector's energy that 16 bits must hold in one of its coordinates. Rounding
    /// noise slows the last steps, so a frame whose x is spread out is rounded more finely.
    V peak_share(Index v) const {
        constexpr float room = 1.7F;         // the peak may gain on the rest by 1.3 in amplitude
        constexpr float least_share = 0.25F; // less would overflow the sums of the products
        V peak = {};
        for (Index j = 0; rounds && j < b_.forward.depth[0] + b_.forward.depth[1]; ++j) {
            peak = larger(peak, P::at(s_.coordinates[j], v) * P::at(s_.coordinates[j], v));
        }
        const V share = larger(room * peak / (P::at(s_.energy, v) + one), least_share * one);
        return P::at(s_.kept, v) == 0 ? one : smaller(share, one);
    }

    void begin(Index v) {
        // Under 1, g holds -m / r. That part is rescaled, so that a new penalty leaves m as it was.
        const V rescale = P::at(s_.rescale, v);
        const V kept = P::at(s_.kept, v);
        Row<float>* const state = s_.state;
        const Row<float>* const pattern = s_.pattern;
        V peak = {};
        const V energy = sum_of<V>(b_.rows, [&](V& sum, Index i) {
            V& g = P::at(state[i], v);
            const V clamped = larger(g, one);
            g = kept == 0 ? V{} : clamped + (g - clamped) * rescale;
            const V value = reflect(one, g);
            sum += value * value;
            peak = larger(peak, value);
        });
        // Folding doubles the energy, which the two halves share, and at most doubles the peak.
        const V share = peak_share(v);
        const V folded = smaller(larger(share * energy, 2.0F * peak * peak), energy);
        const V headroom = P::at(s_.headroom, v);
        folded_scale_[v] = scale_for(2.0F * folded, headroom);
        x_scale_[v] = scale_for(share * (P::at(s_.energy, v) + one), headroom);
        const float matrix_scale = rounds ? s_.rounded_scale : 1;
        from_folded_[v] = one / (matrix_scale * folded_scale_[v]);
        from_x_[v] = one / (matrix_scale * x_scale_[v]);

        const V r = P::at(s_.penalty, v);
        for (Index j = 0; j < b_.forward.depth[0] + b_.forward.depth[1]; ++j) {
            P::at(s_.gain[j], v) = r * from_folded_[v] * x_scale_[v] / (one + r * s_.power[j]);
        }
        fold(0, half_, v, [=](Index i, Index, float) {
            return reflect(P::at(pattern[i], v), P::at(state[i], v));
        });
    }

    /// Folds value(row, its top row - first, +1 or -1 for top or bottom), for these top rows.
    template <typename Value>
    [[gnu::always_inline]] void fold(Index first, Index count, Index v, Value value) {
        const Index last = b_.rows - 1;
        const V scale = folded_scale_[v];
        Row<T>* const even = folded_[0];
        Row<T>* const odd = folded_[1];
        Index i = first;
        for (; i + 1 < first + count && 2 * (i + 1) < last; i += 2) {
            const V top[] = {value(i, i - first, 1), value(i + 1, i + 1 - first, 1)};
            const V bottom[] = {value(last - i, i - first, -1),
                                value(last - i - 1, i + 1 - first, -1)};
            put_pair<P>(even, i, v, top[0] + bottom[0], top[1] + bottom[1], scale);
            put_pair<P>(odd, i, v, top[0] - bottom[0], top[1] - bottom[1], scale);
        }
        if (i < first + count) { // the last rows; a middle one has no mirror image
            V top[2] = {};
            V bottom[2] = {};
            for (Index k = 0; i + k < first + count; ++k) {
                top[k] = value(i + k, i + k - first, 1);
                bottom[k] = 2 * (i + k) < last ? value(last - i - k, i + k - first, -1) : V{};
            }
            put_pair<P>(even, i, v, top[0] + bottom[0], top[1] + bottom[1], scale);
            put_pair<P>(odd, i, v, top[0] - bottom[0], top[1] - bottom[1], scale);
        }
    }

    /// Calls take(block, first row, rows, tile) for each tile of B^T times the folded vector.
    template <typename Take>
    [[gnu::always_inline]] void analyse(Take take) {
        const Blocks<T> m = b_.transposed;
        for (int b = 0; b < 2; ++b) {
            for (Index first = 0; first < m.rows[b]; first += tile_rows) {
                const Index count = m.rows[b] - first < tile_rows ? m.rows[b] - first : tile_rows;
                multiply<P>(m.values[b] + first, m.rows[b], count,
                            (m.depth[b] + packing<T> - 1) / packing<T>, folded_[b], tiles_[0]);
                take(b, first, count, tiles_[0]);
            }
        }
    }

    template <bool last>
    void linear_step() {
        analyse([this](int b, Index first, Index count, const Row<T>* tile) {
            const Index column = b * b_.forward.depth[0] + first;
            const Row<float>* const gain = s_.gain + column;
            Row<T>* const x = x_[b];
            for (Index v = 0; v < P::count; ++v) {
                for (Index j = 0; j < count; j += 2) {
                    const V next =
                        j + 1 < count ? as_floats(tile[j + 1], v) * P::at(gain[j + 1], v) : V{};
                    put_pair<P>(x, first + j, v, as_floats(tile[j], v) * P::at(gain[j], v), next,
                                one);
                }
                // The distances are those of the rounded x, so that is the one to hand on.
                for (Index j = 0; last && j < count; ++j) {
                    const V value = as_floats(tile[j], v) * P::at(gain[j], v);
                    P::at(s_.coordinates[column + j], v) =
                        rounds ? ((value + rounder) - rounder) * (from_x_[v] * s_.rounded_scale)
                               : value;
                }
            }
        });
    }

    /// Advances g by y = B x, and folds next(vector, c, c * y / from_x_, g) for the next product.
    template <typename Next>
    [[gnu::always_inline]] void update(Next next) {
        const Blocks<T> m = b_.forward;
        Row<float>* const state = s_.state;
        const Row<float>* const pattern = s_.pattern;
        for (Index first = 0; first < half_; first += tile_rows) {
            const Index count = half_ - first < tile_rows ? half_ - first : tile_rows;
            for (int b = 0; b < 2; ++b) {
                const Index rows = m.rows[b] - first < count ? m.rows[b] - first : count;
                multiply<P>(m.values[b] + first, m.rows[b], rows,
                            (m.depth[b] + packing<T> - 1) / packing<T>, x_[b], tiles_[b]);
                if (rows < count) {
                    tiles_[b][rows] = {};
                }
            }
            for (Index v = 0; v < P::count; ++v) {
                const V gain = relaxation * from_x_[v];
                fold(first, count, v, [&, gain, v](Index i, Index k, float side) {
                    const V y = as_floats(tiles_[0][k], v) + side * as_floats(tiles_[1][k], v);
                    const V c = P::at(pattern[i], v);
                    const V distance = V(Bits(y) ^ (Bits(c) & sign_bit));
                    const V old = P::at(state[i], v);
                    const V g = (old - relaxation * larger(old, one)) + gain * distance;
                    P::at(state[i], v) = g;
                    return next(v, c, distance, g);
                });
            }
        }
    }

    /// The last update also gathers both sides of the duality gap. The factor r in m cancels.
    void measure_gap() {
        constexpr float tiny = 1e-20F; // makes the bound 0, not 0 / 0, where all multipliers are 0
        V least[P::count];
        V sums[P::count] = {};
        V dual_energy[P::count] = {};
        for (V& value : least) {
            value = V{} + __builtin_inff();
        }
        update([&](Index v, V c, V distance, V g) {
            const V multiplier = larger(one - g, V{});
            least[v] = smaller(least[v], distance);
            sums[v] += multiplier;
            return c * multiplier;
        });
        analyse([&](int, Index, Index count, const Row<T>* tile) {
            for (Index v = 0; v < P::count; ++v) {
                V sum = {};
                for (Index j = 0; j < count; ++j) {
                    sum += as_floats(tile[j], v) * as_floats(tile[j], v);
                }
                dual_energy[v] += sum * (from_folded_[v] * from_folded_[v]);
            }
        });
        for (Index v = 0; v < P::count; ++v) {
            P::at(s_.min_distance, v) = least[v] * from_x_[v];
            P::at(s_.energy, v) =
                sum_squares<P>(s_.coordinates, b_.forward.depth[0] + b_.forward.depth[1], v);
            P::at(s_.energy_bound, v) = sums[v] * sums[v] / (dual_energy[v] + tiny);
        }
    }

    Row<T> tiles_[2][tile_rows];
    // What the two inputs are multiplied by, and what undoes that and the matrix's scale.
    V folded_scale_[P::count];
    V x_scale_[P::count];
    V from_folded_[P::count];
    V from_x_[P::count];
    FrameAdmm& s_;
    const Folded<T> b_;
    Index half_;
    Row<T>* folded_[2]; ///< the even and the odd part of each input
    Row<T>* x_[2];
};

/// `Rounded` are the lanes that matter in 16 bits.
template <typename P, typename Rounded = P>
void search_lanes(FrameAdmm& job, int steps) {
    if constexpr (integers_pay) {
        if (job.rounded_scale > 0) {
            auto* const scratch = reinterpret_cast<Row<Pair>*>(job.scratch);
            return Search<Rounded, Pair>(job, job.rounded, scratch).run(steps);
        }
    }
    Search<P, float>(job, job.response, job.scratch).run(steps);
}

inline void search(FrameAdmm& job, Index lanes, int steps) {
    if (lanes == 1) {
        return search_lanes<Narrow, Lone>(job, steps);
    }
    const bool few = lanes * Index{sizeof(float)} <= narrow_bytes;
    return few ? search_lanes<Narrow>(job, steps) : search_lanes<Whole>(job, steps);
}

} // namespace
} // namespace zerocross
