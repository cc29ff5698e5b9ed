// The demapper's forward and backward recursions. zerocross/demapper.h defines the trellis.
#pragma once

#include "vectors.h"

#include <utility>

namespace zerocross {
namespace {

/// A group is the `histories` states of one level, or the branches of one level and oldest label.
/// Each is held in vectors of `width`.
template <int bits, Index histories>
class Bcjr {
public:
    explicit Bcjr(const Demapping& job) : job_(job) {}

    /// Both recursions run at once, as each alone would wait for its own last step. Until they
    /// meet they store their states, and from then on each uses the other's.
    void run() {
        States forward = {};
        forward.at[0][0][0] = 1;
        States backward;
        for (Index i = 0; i < 2 * parts; ++i) {
            backward.at[i / parts][i % parts] = V{} + 1.0F;
        }
        auto* const stored = reinterpret_cast<States*>(job_.scratch);
        for (Index t = 0, back = job_.steps - 1; back >= 0; ++t, --back) {
            forward = step_forward(t, forward);
            if (t < back) {
                stored[t] = forward;
                stored[back] = backward;
            } else if (t == back) {
                give_odds(t, forward, backward);
            } else {
                give_odds(t, forward, stored[t]);
                give_odds(back, stored[back], backward);
            }
            backward = step_back(back, backward);
        }
    }

private:
    static constexpr Index labels = Index{1} << bits;
    static constexpr Index width = histories < floats ? histories : floats;
    static constexpr Index parts = histories / width;
    // Every state keeps a little probability, so that no product falls among the denormal numbers,
    // which are slow, or to zero.
    static constexpr float least_share = 1e-12F;
    using V = typename VectorOf<float, width * sizeof(float)>::Type;
    using Lanes = std::make_integer_sequence<Index, width>;

    struct States {
        V at[2][parts];
    };

    /// The vector of element(lane). Compilers make shuffles of it.
    template <typename Element, Index... lane>
    [[gnu::always_inline]] static V make(Element element,
                                         std::integer_sequence<Index, lane...> /*lanes*/) {
        return V{element(std::integral_constant<Index, lane>())...};
    }

    /// The sums of neighbouring lanes, of a and then of b.
    template <Index... lane>
    [[gnu::always_inline]] static V pair_sums(V a, V b,
                                              std::integer_sequence<Index, lane...> /*lanes*/) {
#if defined(__clang__)
        return __builtin_shufflevector(a, b, (2 * lane)...) +
               __builtin_shufflevector(a, b, (2 * lane + 1)...);
#else
        using Picks = decltype(a < b);
        return __builtin_shuffle(a, b, Picks{2 * lane...}) +
               __builtin_shuffle(a, b, Picks{2 * lane + 1 ...});
#endif
    }

    template <Index... lane>
    [[gnu::always_inline]] static V swapped(V a, Index distance,
                                            std::integer_sequence<Index, lane...> /*lanes*/) {
        return V{a[lane ^ distance]...};
    }

    /// In each lane, the sum of those that are a multiple of `stride` away.
    template <Index stride>
    [[gnu::always_inline]] static V spread_sum(V a) {
        if constexpr (stride < width) {
            return spread_sum<2 * stride>(a + swapped(a, stride, Lanes()));
        }
        return a;
    }

    [[gnu::always_inline]] static States normalised(States s) {
        V sum = {};
#pragma GCC unroll 16
        for (Index i = 0; i < 2 * parts; ++i) {
            sum += s.at[i / parts][i % parts];
        }
        const float scale = 1 / spread_sum<1>(sum)[0];
#pragma GCC unroll 16
        for (Index i = 0; i < 2 * parts; ++i) {
            s.at[i / parts][i % parts] = s.at[i / parts][i % parts] * scale + least_share;
        }
        return s;
    }

    [[nodiscard, gnu::always_inline]] V branches(Index t, Index group, Index part) const {
        V values;
        __builtin_memcpy(&values,
                         job_.likelihoods +
                             (Index{job_.observations[t]} * 2 * labels + group) * histories +
                             part * width,
                         sizeof values);
        return values;
    }

    /// The probability of each state's newest label, up to a factor.
    [[nodiscard, gnu::always_inline]] V prior(Index t, Index part) const {
        V product = V{} + 1.0F;
#pragma GCC unroll 4
        for (int bit = 0; bit < bits; ++bit) {
            const V set = make(
                [=](Index lane) {
                    return static_cast<float>((part * width + lane) >> (bits - 1 - bit) & 1);
                },
                Lanes());
            product *= set * job_.odds[t * bits + bit] + (1.0F - set);
        }
        return product;
    }

    [[nodiscard, gnu::always_inline]] States step_forward(Index t, const States& before) const {
        States after;
#pragma GCC unroll 8
        for (Index part = 0; part < parts; ++part) {
            V sums[2] = {};
#pragma GCC unroll 16
            for (Index group = 0; group < 2 * labels; ++group) {
                const V from = make(
                    [&](Index lane) {
                        const Index history =
                            (group % labels * histories + part * width + lane) / labels;
                        return before.at[group / labels][history / width][history % width];
                    },
                    Lanes());
                if (job_.level[group] == 0) {
                    sums[0] += from * branches(t, group, part);
                } else {
                    sums[1] += from * branches(t, group, part);
                }
            }
            after.at[0][part] = sums[0] * prior(t, part) + least_share * least_share;
            after.at[1][part] = sums[1] * prior(t, part) + least_share * least_share;
        }
        return normalised(after);
    }

    [[nodiscard, gnu::always_inline]] States step_back(Index t, const States& after) const {
        V terms[2 * labels * parts];
#pragma GCC unroll 8
        for (Index part = 0; part < parts; ++part) {
            const V weighted[] = {after.at[0][part] * prior(t, part),
                                  after.at[1][part] * prior(t, part)};
#pragma GCC unroll 16
            for (Index group = 0; group < 2 * labels; ++group) {
                terms[group * parts + part] =
                    branches(t, group, part) * (job_.level[group] == 0 ? weighted[0] : weighted[1]);
            }
        }
#pragma GCC unroll 4
        for (int halving = 1; halving <= bits; ++halving) {
#pragma GCC unroll 16
            for (Index i = 0; i < 2 * labels * parts >> halving; ++i) {
                terms[i] = pair_sums(terms[2 * i], terms[2 * i + 1], Lanes());
            }
        }
        States before;
#pragma GCC unroll 16
        for (Index i = 0; i < 2 * parts; ++i) {
            before.at[i / parts][i % parts] = terms[i] + least_share * least_share;
        }
        return normalised(before);
    }

    [[gnu::always_inline]] void give_odds(Index t, const States& forward,
                                          const States& backward) const {
        constexpr Index kinds = labels > width ? labels / width : 1; // of vector, by their labels
        V posterior[kinds] = {};
#pragma GCC unroll 16
        for (Index i = 0; i < 2 * parts; ++i) {
            posterior[i % kinds] +=
                forward.at[i / parts][i % parts] * backward.at[i / parts][i % parts];
        }
        for (V& part : posterior) {
            part = spread_sum<labels>(part);
        }
#pragma GCC unroll 4
        for (int bit = 0; bit < bits; ++bit) {
            float sums[2] = {};
#pragma GCC unroll 8
            for (Index k = 0; k < labels; ++k) {
                sums[k >> (bits - 1 - bit) & 1] += posterior[k / width][k % width];
            }
            job_.extrinsic[t * bits + bit] = sums[1] / (sums[0] * job_.odds[t * bits + bit]);
        }
    }

    const Demapping job_;
};

inline void bcjr(const Demapping& job) {
    return job.labels == 4 ? Bcjr<2, 16>(job).run() : Bcjr<3, 8>(job).run();
}

} // namespace
} // namespace zerocross
