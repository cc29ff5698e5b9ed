// Expectation propagation on the model of zerocross/sign_estimator.h, with a block in each lane.
//
// Each sign's probit likelihood is replaced by a Gaussian factor, its site. A pass takes the site
// out of the posterior, puts the true likelihood in, and picks the site that gives the same mean
// and variance. All sites are updated at once, and one banded solve then gives the next posterior.
#pragma once

#include "autoregression.h"

namespace zerocross {
namespace {

class SignEstimator {
public:
    SignEstimator(const Estimating& job, Index first)
        : job_(job), first_(first),
          lanes_(job.blocks - first < floats ? job.blocks - first : floats),
          samples_(job.intervals * job.step), count_(job.intervals + 3) {
        auto* free = reinterpret_cast<Floats*>(job.scratch);
        const auto take = [&free](Index vectors) { return (free += vectors) - vectors; };
        const Index padded = 2 * count_ + 2 * width;
        sites_ = reinterpret_cast<Site*>(take(6 * samples_));
        terms_ = take(5 * job.step);
        matrix_ = reinterpret_cast<Column<width>*>(take(padded * width)) + width;
        vector_ = take(padded) + width;
    }

    void run() {
        read();
        for (int pass = 0; pass < passes; ++pass) {
            if (pass == 0) {
                rails_ == 2 ? update_sites<2, true>() : update_sites<1, true>();
            } else {
                rails_ == 2 ? update_sites<2, false>() : update_sites<1, false>();
            }
            prior_.add_precision(matrix_, count_);
            invert_banded(matrix_, vector_, 2 * count_, least_pivot);
        }
        for (Index lane = 0; lane < lanes_; ++lane) {
            for (Index i = 0; i < 2 * count_; ++i) {
                job_.out[(first_ + lane) * 2 * count_ + i] = vector_[i][lane];
            }
        }
    }

private:
    using Prior = Autoregression<estimating_order>;
    static constexpr Index width = Prior::width;
    static constexpr int passes = 5; // a sixth gains under 0.1 dB
    // Variances on a rail, against a signal of unit power.
    static constexpr float first_noise = 0.02F;
    static constexpr float least_noise = 2e-5F;
    static constexpr float least_pivot = 1e-3F;
    static constexpr float most_threshold = 1.0F;

    struct Site {
        Floats sign; ///< 0 if it is unknown
        Floats precision;
        Floats shift; ///< the precision times the mean
    };

    /// Of one rail's log evidence, over a pass.
    struct Slopes {
        Floats first;   ///< the sum of its derivatives in the mean
        Floats second;  ///< and of the second ones, negated
        Floats surplus; ///< twice its derivative in the noise's variance
        Floats information;
    };

    static Floats within(Floats x, float low, float high) {
        return smaller(larger(x, Floats{} + low), Floats{} + high);
    }

    /// The normal density over its distribution function, to 0.002, for x from -3 to 4.
    static Floats mills(Floats x) {
        const Floats x2 = x * x;
        const Floats low = (0.9451935F - 0.18866631F * x) - x2 * (0.024515102F + 0.0011573641F * x);
        const Floats high =
            (0.0010378887F + 3.0422886e-4F * x) - x2 * (9.147746e-6F + 9.5783025e-6F * x);
        const Floats fourth_root = low + x2 * x2 * high;
        return (fourth_root * fourth_root) * (fourth_root * fourth_root);
    }

    void read() {
        Floats known[2] = {};
        Floats sums[2] = {};
        const float* rows[floats];
        bool inside = true;
        Floats polarity[2] = {};
        Index starts[floats];
        for (Index lane = 0; lane < floats; ++lane) {
            const Index block = first_ + (lane < lanes_ ? lane : 0);
            starts[lane] = job_.starts[block];
            inside = inside && starts[lane] >= 0 && starts[lane] + samples_ <= job_.size;
            rows[lane] = job_.signs + (inside ? 2 * starts[lane] : 0);
            polarity[0][lane] = 1;
            polarity[1][lane] = job_.mirrored[block] != 0 ? -1 : 1;
            const float* correlation = job_.correlations + 2 * block * (estimating_order + 1);
            for (Index lag = 0; lag <= estimating_order; ++lag) {
                prior_.correlation[lag].re[lane] = correlation[2 * lag];
                prior_.correlation[lag].im[lane] = correlation[2 * lag + 1];
            }
        }
        for (Index i = 0; i < 2 * samples_; ++i) {
            Floats values = {};
            Floats present = polarity[i % 2];
            if (inside) {
#pragma GCC unroll 16
                for (Index lane = 0; lane < floats; ++lane) {
                    values[lane] = rows[lane][i];
                }
            }
            for (Index lane = 0; !inside && lane < floats; ++lane) {
                const Index at = 2 * starts[lane] + i;
                if (at >= 0 && at < 2 * job_.size) {
                    values[lane] = job_.signs[at];
                } else {
                    present[lane] = 0;
                }
            }
            sites_[i].sign = values < 0.0F ? -present : present;
            sums[i % 2] += sites_[i].sign;
            known[i % 2] += present * present;
        }
        for (int rail = 0; rail < 2; ++rail) {
            changes_[rail] =
                sums[rail] * sums[rail] < known[rail] * known[rail] ? Floats{} + 1.0F : Floats{};
        }
        rails_ = largest_lane(changes_[1]) > 0 ? 2 : 1;
        for (Index i = -width; i < 2 * count_ + width; ++i) {
            matrix_[i] = {};
            vector_[i] = Floats{};
        }
    }

    /// From the posterior's mean and variance of what one comparator saw.
    [[gnu::always_inline]] void update(Site& site, int rail, Floats mean, Floats variance,
                                       Slopes& slopes) const {
        const Floats sign = site.sign * changes_[rail];
        const Floats widening =
            rough_inverse(larger(1 - site.precision * variance, Floats{} + 0.02F));
        mean = (mean - variance * site.shift) * widening;
        variance *= widening;
        const Floats scale = sign * rough_inverse_root(noise_ + variance);
        // The lower limit also bounds the pull of a sign that a glitch has flipped.
        const Floats x = within((mean + thresholds_[rail]) * scale, -3, 4);
        const Floats ratio = mills(x);
        const Floats first = ratio * scale;
        const Floats second = first * (ratio + x) * scale;
        const Floats gain = rough_inverse(1 - second * variance);
        site.precision = second * gain;
        site.shift = (first + second * mean) * gain;
        slopes.first += first;
        slopes.second += second;
        slopes.surplus += first * first - second;
        slopes.information += second * second;
    }

    /// The same from the prior, with a mean of 0 and a variance of 1/2.
    [[gnu::always_inline]] void begin(Site& site, int rail) const {
        const Floats sign = site.sign * changes_[rail];
        site.precision = sign * sign * 3.156F;
        site.shift = sign * 2.853F;
    }

    /// Replaces the posterior with the sites' part of the next precision matrix and its vector.
    template <int rails, bool fresh>
    void update_sites() {
        Slopes slopes[2] = {};
        // The sums for the four coefficients at hand, as each is still needed for the posterior.
        Floats products[4][4][3] = {};
        Floats shifts[4][2] = {};
        for (Index k = 0; k < count_; ++k) {
            if (k < job_.intervals) {
                update_interval<rails, fresh>(k, slopes);
                add_terms(products, shifts);
            }
            Floats* i = (matrix_[2 * k] = {}).at;
            Floats* q = (matrix_[2 * k + 1] = {}).at;
#pragma GCC unroll 4
            for (Index lag = 0; lag < 4; ++lag) {
                i[2 * lag] = products[k % 4][lag][0];
                q[2 * lag] = products[k % 4][lag][1];
                i[2 * lag + 1] = products[k % 4][lag][2];
                if (lag > 0) {
                    q[2 * lag - 1] = products[k % 4][lag][2];
                }
                for (Floats& product : products[k % 4][lag]) {
                    product = Floats{};
                }
            }
            for (int part = 0; part < 2; ++part) {
                vector_[2 * k + part] = shifts[k % 4][part];
                shifts[k % 4][part] = Floats{};
            }
            oldest_ = (k + 1) % 4;
        }
        oldest_ = 0;
        if (!fresh) {
            learn(slopes);
        }
    }

    /// Leaves five terms for each sample: the sites' precision on I, Q and between, and their
    /// shift.
    template <int rails, bool fresh>
    [[gnu::always_inline]] void update_interval(Index k, Slopes (&slopes)[2]) {
        const Floats* means = vector_ + 2 * k;
        Floats covariances[10][3];
#pragma GCC unroll 4
        for (Index a = 0, pair = 0; a < 4 && !fresh; ++a) {
            const Floats* i = matrix_[2 * (k + a)].at;
            const Floats* q = matrix_[2 * (k + a) + 1].at;
#pragma GCC unroll 4
            for (Index lag = 0; lag < 4 - a; ++lag, ++pair) {
                const float copies = lag > 0 ? 2 : 1;
                covariances[pair][0] = copies * i[2 * lag];
                covariances[pair][1] = copies * q[2 * lag];
                covariances[pair][2] = 2 * (lag > 0 ? i[2 * lag + 1] + q[2 * lag - 1] : i[1]);
            }
        }
        for (Index j = 0; j < job_.step && !fresh; ++j) {
            const float* splines = job_.splines + estimating_terms * j;
            Floats sums[5] = {};
#pragma GCC unroll 10
            for (int pair = 0; pair < 10; ++pair) {
#pragma GCC unroll 3
                for (int part = 0; part < 3; ++part) {
                    sums[part] += splines[4 + pair] * covariances[pair][part];
                }
                if (pair < 8) {
                    sums[3 + pair % 2] += splines[pair / 2] * means[pair];
                }
            }
#pragma GCC unroll 5
            for (int part = 0; part < 5; ++part) {
                terms_[5 * j + part] = sums[part];
            }
        }
        for (Index j = 0; j < job_.step; ++j) {
            const Index n = k * job_.step + j;
            Floats* terms = terms_ + 5 * j;
            Floats sums[5] = {};
#pragma GCC unroll 2
            for (int rail = 0; rail < rails; ++rail) {
                const float a = job_.carrier[2 * n + rail];
                const float b = rail == 0 ? -job_.carrier[2 * n + 1] : job_.carrier[2 * n];
                Site& site = sites_[2 * n + rail];
                if constexpr (fresh) {
                    begin(site, rail);
                } else {
                    const Floats variance = a * a * terms[0] + b * b * terms[1] + a * b * terms[2];
                    update(site, rail, a * terms[3] + b * terms[4], within(variance, 0, 100),
                           slopes[rail]);
                }
                sums[0] += a * a * site.precision;
                sums[1] += b * b * site.precision;
                sums[2] += a * b * site.precision;
                sums[3] += a * site.shift;
                sums[4] += b * site.shift;
            }
#pragma GCC unroll 5
            for (int part = 0; part < 5; ++part) {
                terms[part] = sums[part];
            }
        }
    }

    /// Spreads the terms over the four coefficients, which lie in a ring from `oldest_` on.
    [[gnu::always_inline]] void add_terms(Floats (&products)[4][4][3],
                                          Floats (&shifts)[4][2]) const {
        for (int part = 0; part < 3; ++part) {
            Floats sums[estimating_terms] = {};
            for (Index j = 0; j < job_.step; ++j) {
#pragma GCC unroll 14
                for (int i = 0; i < estimating_terms; ++i) {
                    sums[i] += job_.splines[estimating_terms * j + i] *
                               terms_[5 * j + (i < 4 ? 3 + part % 2 : part)];
                }
            }
#pragma GCC unroll 4
            for (Index a = 0, pair = 4; a < 4; ++a) {
                if (part < 2) {
                    shifts[(oldest_ + a) % 4][part] += sums[a];
                }
#pragma GCC unroll 4
                for (Index lag = 0; lag < 4 - a; ++lag, ++pair) {
                    products[(oldest_ + a) % 4][lag][part] += sums[pair];
                }
            }
        }
    }

    /// A step of Fisher scoring. That of the noise is damped, as the sites move at the same time.
    void learn(const Slopes (&slopes)[2]) {
        const Floats step = (slopes[0].surplus + slopes[1].surplus) /
                            (slopes[0].information + slopes[1].information + 1e-6F);
        noise_ = smaller(larger(noise_ + 0.6F * step, noise_ / 8), 4 * noise_ + 1e-3F);
        noise_ = larger(noise_, Floats{} + least_noise);
        for (int rail = 0; rail < 2; ++rail) {
            thresholds_[rail] += slopes[rail].first / (slopes[rail].second + 1.0F);
            thresholds_[rail] = within(thresholds_[rail], -most_threshold, most_threshold);
        }
    }

    const Estimating job_;
    const Index first_;
    const Index lanes_;
    const Index samples_;
    const Index count_; ///< of coefficients
    Site* sites_;       ///< I and Q in turn
    Floats* terms_;
    Column<width>* matrix_;
    Floats* vector_;
    Index oldest_ = 0;
    int rails_ = 2;
    Prior prior_ = {};
    Floats changes_[2] = {}; ///< 1 where a rail changes in the block, and else 0
    Floats thresholds_[2] = {};
    Floats noise_ = Floats{} + first_noise;
};

inline void estimate(const Estimating& job) {
    for (Index first = 0; first < job.blocks; first += floats) {
        SignEstimator(job, first).run();
    }
}

} // namespace
} // namespace zerocross
