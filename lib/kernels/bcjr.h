// The demapper's forward and backward recursions, with a window of steps in each lane.
// zerocross/demapper.h defines the trellis.
#pragma once

#include "likelihoods.h"

namespace zerocross {
namespace {

template <int bits>
class Bcjr {
public:
    /// Lane k gives the LLRs of demapper_window steps, from `first` + k demapper_window on.
    Bcjr(const Demapping& job, Index first)
        : job_(job), steps_(reinterpret_cast<Step*>(job.scratch)) {
        for (Index lane = 0; lane < floats; ++lane) {
            starts_[lane] = static_cast<int>(first + lane * demapper_window - demapper_margin);
        }
    }

    void run() {
        States other;
        for (Floats& state : other.at) {
            state = Floats{} + 1.0F;
        }
        for (Index t = 0; t < span; ++t) {
            observe(t);
            if (t == demapper_margin) { // where the first window meets the trellis's start
                other = steps_[t - 1].forward;
                for (Index s = 1; s < states; ++s) {
                    other.at[s] = starts_ < 0 ? Floats{} : other.at[s];
                }
            }
            if (t < span - demapper_margin) {
                forward(t == 0 || t == demapper_margin ? other : steps_[t - 1].forward, steps_[t]);
            }
        }
        for (Index t = span - 1; t >= demapper_margin; --t) {
            const Integers last = starts_ + static_cast<int>(t + 1 - job_.steps) >= 0;
            for (Index s = 0; s < states && (t == span - 1 || last[floats - 1] != 0); ++s) {
                other.at[s] = t == span - 1 || last ? Floats{} + 1.0F : other.at[s];
            }
            if (t < span - demapper_margin) {
                give_llrs(t, other);
            }
            backward(steps_[t], other);
        }
    }

private:
    static constexpr Index labels = Index{1} << bits;
    static constexpr Index states = demapper_branches / labels;
    static constexpr Index histories = states / 2;
    static constexpr Index kept = histories / labels; ///< histories without their oldest label
    static constexpr Index span = demapper_window + 2 * demapper_margin;
    // Every state keeps a little probability, so that no product falls among the denormal numbers,
    // which are slow, or to zero.
    static constexpr float least_share = 1e-12F;

    struct States {
        Floats at[states];
    };

    struct [[gnu::may_alias]] Step {
        Floats branches[demapper_branches];
        Floats odds[bits];
        Floats prior[labels]; ///< of each label, up to a factor
        States forward;
    };
    static_assert(span * sizeof(Step) <= demapper_rows * sizeof(Row<float>));

    /// from[places], where a place outside counts as the nearest end.
    static Floats gather(const float* from, Integers places, Index size) {
        const Integers last = Integers{} + static_cast<int>(size - 1);
        places = smaller(larger(places, Integers{}), last);
        Floats values = {};
#pragma GCC unroll 16
        for (Index lane = 0; lane < floats; ++lane) {
            values[lane] = from[places[lane]];
        }
        return values;
    }

    void observe(Index t) {
        Step& step = steps_[t];
        const Integers at = starts_ + static_cast<int>(t);
        const Integers first = at * static_cast<int>(job_.stride) - static_cast<int>(job_.lead);
        for (Index j = 0; j < job_.width; ++j) {
            seen_[j] = t > 0 && j + job_.stride < job_.width
                           ? seen_[j + job_.stride]
                           : gather(job_.values, first + static_cast<int>(j), job_.size);
        }
        (job_.quadratic ? weigh : look_up)(seen_, job_.width, job_.table, step.branches);
        step.prior[0] = Floats{} + 1.0F;
        for (int bit = bits - 1, known = 1; bit >= 0; --bit, known *= 2) {
            step.odds[bit] = job_.odds != nullptr
                                 ? gather(job_.odds, at * bits + bit, job_.steps * bits)
                                 : step.prior[0];
            for (int label = 0; label < known; ++label) {
                step.prior[known + label] = step.prior[label] * step.odds[bit];
            }
        }
    }

    [[gnu::always_inline]] static void normalise(const Floats (&sums)[states], States& out) {
        Floats totals[4] = {};
#pragma GCC unroll 32
        for (Index s = 0; s < states; ++s) {
            totals[s % 4] += sums[s];
        }
        const Floats scale = 1 / (totals[0] + totals[1] + totals[2] + totals[3] + 1e-30F);
#pragma GCC unroll 32
        for (Index s = 0; s < states; ++s) {
            out.at[s] = sums[s] * scale + least_share;
        }
    }

    /// A group is the states of one level and oldest label, which all go on to the same level.
    void forward(const States& before, Step& step) const {
        constexpr Index tile = 8;
        Floats after[states];
        for (Index first = 0; first < states; first += tile) {
            Floats sums[tile] = {};
            for (Index group = 0; group < 2 * labels; ++group) {
                if (job_.level[group] == first / histories) {
                    const Index branch = group * histories + first % histories;
#pragma GCC unroll 8
                    for (Index k = 0; k < tile; ++k) {
                        sums[k] +=
                            before.at[branch / labels + k / labels] * step.branches[branch + k];
                    }
                }
            }
#pragma GCC unroll 8
            for (Index k = 0; k < tile; ++k) {
                after[first + k] = sums[k] * step.prior[k % labels];
            }
        }
        normalise(after, step.forward);
    }

    void backward(const Step& step, States& state) const {
        Floats after[states];
#pragma GCC unroll 32
        for (Index s = 0; s < states; ++s) {
            after[s] = state.at[s] * step.prior[s % labels];
        }
        Floats before[states];
        for (Index group = 0; group < 2 * labels; ++group) {
            const Floats* next = after + job_.level[group] * histories;
            Floats sums[kept] = {};
#pragma GCC unroll 16
            for (Index k = 0; k < histories; ++k) {
                sums[k / labels] += step.branches[group * histories + k] * next[k];
            }
#pragma GCC unroll 4
            for (Index k = 0; k < kept; ++k) {
                before[group * kept + k] = sums[k];
            }
        }
        normalise(before, state);
    }

    void give_llrs(Index t, const States& later) const {
        const Step& step = steps_[t];
        Floats posterior[labels] = {};
#pragma GCC unroll 32
        for (Index s = 0; s < states; ++s) {
            posterior[s % labels] += step.forward.at[s] * later.at[s];
        }
#pragma GCC unroll 4
        for (int bit = 0; bit < bits; ++bit) {
            Floats sums[2] = {};
#pragma GCC unroll 8
            for (Index k = 0; k < labels; ++k) {
                sums[k >> (bits - 1 - bit) & 1] += posterior[k];
            }
            const Floats llrs = logarithm(sums[1] / (sums[0] * step.odds[bit]));
            for (Index lane = 0; lane < floats && starts_[lane] + t < job_.steps; ++lane) {
                job_.extrinsic[(starts_[lane] + t) * bits + bit] = llrs[lane];
            }
        }
    }

    const Demapping job_;
    Step* const steps_;
    Integers starts_ = {}; ///< the step with which each lane begins
    Floats seen_[most_seen] = {};
};

inline void bcjr(const Demapping& job) {
    for (Index first = 0; first < job.steps; first += floats * demapper_window) {
        job.labels == 4 ? Bcjr<2>(job, first).run() : Bcjr<3>(job, first).run();
    }
}

} // namespace
} // namespace zerocross
