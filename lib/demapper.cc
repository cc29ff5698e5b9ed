#include "zerocross/demapper.h"

#include "kernels.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <vector>

namespace zerocross {
namespace {

// Priors are limited, and every state keeps a little probability, so that no product of them
// falls among the denormal numbers, which are slow, or to zero.
constexpr float most_prior = 9;
constexpr float least_share = 1e-12F;

void normalise(float* values, Index count) {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index i = 0; i < count; ++i) {
        sum += values[i];
    }
    const float scale = 1 / sum;
    for (Index i = 0; i < count; ++i) {
        values[i] = values[i] * scale + least_share;
    }
}

template <int bits>
class Bcjr {
public:
    static constexpr Index labels = 1 << bits;

    Bcjr(const DemapperTrellis& trellis, Index steps)
        : trellis_(trellis), states_(2 * trellis.histories), forward_((steps + 1) * states_),
          odds_(steps * bits) {}

    void run(const std::int32_t* observations, Index steps, const float* priors, float* extrinsic) {
        for (Index i = 0; i < steps * bits; ++i) {
            odds_[i] = std::exp(std::fmin(std::fmax(priors[i], -most_prior), most_prior));
        }
        forward_[0] = 1;
        for (Index t = 0; t < steps; ++t) {
            step_forward(t, likelihoods(observations[t]));
        }
        std::vector<float> backward(states_, 1);
        std::vector<float> weighted(states_);
        for (Index t = steps - 1; t >= 0; --t) {
            give_llrs(t, backward.data(), extrinsic + t * bits);
            const Labels prior = prior_at(t);
            for (Index s = 0; s < states_; s += labels) {
                for (Index k = 0; k < labels; ++k) {
                    weighted[s + k] = backward[s + k] * prior[k];
                }
            }
            step_back(likelihoods(observations[t]), weighted.data(), backward.data());
        }
    }

private:
    using Labels = std::array<float, labels>;

    [[nodiscard]] const float* likelihoods(std::int32_t observation) const {
        return trellis_.likelihoods + observation * states_ * labels;
    }

    [[nodiscard]] Labels prior_at(Index t) const {
        Labels prior{1};
        for (Index bit = 0, size = 1; bit < bits; ++bit, size *= 2) {
            const float odds = odds_[t * bits + bits - 1 - bit];
            const float zero = 1 / (1 + odds);
            for (Index k = 0; k < size; ++k) {
                prior[size + k] = prior[k] * odds * zero;
                prior[k] *= zero;
            }
        }
        return prior;
    }

    /// Calls `visit(state, next)` for each state. Its branches lead to `next` + label.
    template <typename Visit>
    void for_each_state(Visit visit) const {
        for (Index oldest = 0, state = 0; oldest < 2 * labels; ++oldest) {
            const Index first = trellis_.level[oldest] * trellis_.histories;
            for (Index next = first; next < first + trellis_.histories; next += labels) {
                visit(state++, next);
            }
        }
    }

    void step_forward(Index t, const float* likelihood) {
        const float* before = &forward_[t * states_];
        float* after = &forward_[(t + 1) * states_];
        for_each_state([&](Index state, Index next) {
            const float weight = before[state];
#pragma omp simd
            for (Index k = 0; k < labels; ++k) {
                after[next + k] += weight * likelihood[state * labels + k];
            }
        });
        const Labels prior = prior_at(t);
        for (Index s = 0; s < states_; s += labels) {
            for (Index k = 0; k < labels; ++k) {
                after[s + k] = after[s + k] * prior[k] + least_share * least_share;
            }
        }
        normalise(after, states_);
    }

    void step_back(const float* likelihood, const float* after, float* before) const {
        for_each_state([&](Index state, Index next) {
            float sum = least_share * least_share;
#pragma omp simd reduction(+ : sum)
            for (Index k = 0; k < labels; ++k) {
                sum += likelihood[state * labels + k] * after[next + k];
            }
            before[state] = sum;
        });
        normalise(before, states_);
    }

    void give_llrs(Index t, const float* backward, float* llrs) const {
        Labels posterior{};
        const float* forward = &forward_[(t + 1) * states_];
        for (Index s = 0; s < states_; s += labels) {
            for (Index k = 0; k < labels; ++k) {
                posterior[k] += forward[s + k] * backward[s + k];
            }
        }
        for (Index bit = 0; bit < bits; ++bit) {
            std::array<float, 2> sums{};
            for (Index k = 0; k < labels; ++k) {
                sums[k >> (bits - 1 - bit) & 1] += posterior[k];
            }
            llrs[bit] = std::log(sums[1] / (sums[0] * odds_[t * bits + bit]));
        }
    }

    DemapperTrellis trellis_;
    Index states_;
    std::vector<float> forward_; ///< (steps + 1) x states
    std::vector<float> odds_;    ///< steps x bits: P(1) / P(0) of the priors
};

} // namespace

void demap(const DemapperTrellis& trellis, const std::int32_t* observations, Index steps,
           const float* priors, float* extrinsic) {
    switch (trellis.labels) {
    case Bcjr<1>::labels:
        return Bcjr<1>(trellis, steps).run(observations, steps, priors, extrinsic);
    case Bcjr<2>::labels:
        return Bcjr<2>(trellis, steps).run(observations, steps, priors, extrinsic);
    case Bcjr<3>::labels:
        return Bcjr<3>(trellis, steps).run(observations, steps, priors, extrinsic);
    default:
        throw std::invalid_argument("the demapper takes 2, 4 or 8 labels");
    }
}

} // namespace zerocross
