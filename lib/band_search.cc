#include "zerocross/band_search.h"

#include "fft_tables.h"
#include "zerocross/periodograms.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace zerocross {
namespace {

constexpr Index windows_per_hop = 4;
constexpr double tapered_share = 0.3; // of Tukey's window
constexpr double beside_from = 0.525; // from the centre, in bands
constexpr double beside_to = 0.7;
// The power beside a signal's band, over that inside it, is under this from an Es/N0 of 7 dB on.
// Noise gives about 1 if it is white, and 0.5 behind a filter 1.25 bands wide.
constexpr double most_beside = 0.25;
constexpr float most_distortion = 0.5; // in the same terms, in any one bin
constexpr float mirror_ratio =
    3; // I and Q count as swapped if the opposite band is so much stronger
constexpr double euler_gamma = 0.5772156649; // by which a periodogram's logarithm falls short

/// The prior's spectrum, at a distance in bands: a signal, some filtered noise, and a floor.
double typical_at(double distance) {
    const auto butterworth = [=](double edge, int order) {
        return 1 / (1 + std::pow(distance / edge, order));
    };
    return butterworth(0.475, 32) + 2e-3 * butterworth(0.655, 10) + 1e-5;
}

template <std::size_t size>
float dot(const std::array<float, size>& a, const std::array<float, size>& b) {
    constexpr std::size_t ways = 16; // independent sums, which hide an addition's latency
    std::array<float, ways> sums{};
    for (std::size_t first = 0; first < size; first += ways) {
#pragma omp simd
        for (std::size_t k = 0; k < ways; ++k) {
            sums[k] += a[first + k] * b[first + k];
        }
    }
    return std::accumulate(sums.begin(), sums.end(), 0.0F);
}

float power_of(const float* parts, Index n) {
    return parts[2 * n] * parts[2 * n] + parts[2 * n + 1] * parts[2 * n + 1];
}

template <typename Values>
auto place_of_largest(const Values& values) {
    return std::max_element(values.begin(), values.end()) - values.begin();
}

} // namespace

BandSearch::BandSearch(double width, double most_offset) : centres_(centres) {
    for (Index k = 0; k < window; ++k) {
        const double frequency = std::remainder(static_cast<double>(k) / window, 1);
        const double rise = std::min(2 * std::abs(frequency) / tapered_share, 1.0);
        taper_[k] = static_cast<float>((1 - std::cos(M_PI * rise)) / 2);
        const double droop = k > 0 ? std::sin(M_PI * frequency) / (M_PI * frequency) : 1;
        lift_[k] = static_cast<float>(std::pow(droop, -8));
        for (Index c = 0; c < centres; ++c) {
            const double offset = most_offset * (2 * static_cast<double>(c) / (centres - 1) - 1);
            const double distance = std::abs(std::remainder(frequency - offset * width, 1)) / width;
            centres_[c].inside[k] = distance < 0.5 ? 1 : 0;
            centres_[c].typical[k] = static_cast<float>(typical_at(distance));
            if (distance > beside_from && distance < beside_to) {
                centres_[c].beside.push_back(static_cast<int>(k));
            }
        }
    }
    for (Centre& centre : centres_) {
        const float bins = std::max(dot(centre.inside, centre.inside), 1.0F);
        for (float& weight : centre.inside) {
            weight /= bins;
        }
    }
}

std::vector<BandSearch::Found> BandSearch::search(const std::complex<float>* const (&rough)[2],
                                                  Index blocks, Index hop) const {
    // A block's run is the windows that lie in it or reach it.
    const Index stride = hop / windows_per_hop;
    const Index spare = window % stride;
    const Index per_run = windows_per_hop + window / stride + 1;
    const Index count = (blocks - 1) * windows_per_hop + per_run;
    std::vector<float> balance(count); // positive if the opposite band is much the stronger
    for (Index w = 0; w < count; ++w) {
        const auto* direct = reinterpret_cast<const float*>(rough[0] + spare + w * stride);
        const auto* opposite = reinterpret_cast<const float*>(rough[1] + spare + w * stride);
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (Index n = 0; n < window; ++n) {
            sum += taper_[n] * taper_[n] *
                   (power_of(opposite, n) - mirror_ratio * power_of(direct, n));
        }
        balance[w] = sum;
    }
    std::vector<Judged> judged[2];
    std::vector<Found> found;
    for (Index first = 0; first < blocks * windows_per_hop; first += windows_per_hop) {
        const auto run = balance.begin() + first;
        const int side = std::accumulate(run, run + per_run, 0.0F) > 0 ? 1 : 0;
        if (judged[side].empty()) {
            judged[side] = judge(rough[side] + spare, stride, count);
        }
        found.push_back({side == 1, prior(&judged[side][first], per_run)});
    }
    return found;
}

std::vector<BandSearch::Judged> BandSearch::judge(const std::complex<float>* rough, Index stride,
                                                  Index count) const {
    std::vector<float> spectra(count * window);
    periodograms(rough, stride, count, taper_.data(), window, spectra.data());
    std::vector<Judged> judged(count);
    bool sharp_before = false;
    for (Index w = 0; w < count; ++w) {
        Judged& own = judged[w];
        // Magnitudes and logarithms keep a tone from moving the centre, or filling the edges.
        Spectrum magnitudes;
        for (Index k = 0; k < window; ++k) {
            own.power[k] = spectra[w * window + k] * lift_[k] + 1e-12F;
            magnitudes[k] = std::sqrt(own.power[k]);
        }
        for (Index c = 0; c < centres; ++c) {
            own.scores[c] = dot(magnitudes, centres_[c].inside);
        }
        const Centre& best = centres_[place_of_largest(own.scores)];
        const double limit = most_beside * dot(own.power, best.inside) / std::exp(euler_gamma);
        float excess = 0;
        for (const int bin : best.beside) {
            excess += std::log(own.power[bin] / static_cast<float>(limit));
        }
        const bool sharp = excess < 0 || best.beside.empty();
        own.sharp = sharp && sharp_before; // noise seldom passes twice
        sharp_before = sharp;
    }
    return judged;
}

/// A typical signal's, and what was seen beside it beyond a limiter's distortion.
std::optional<BandSearch::Prior> BandSearch::prior(const Judged* run, Index count) const {
    Judged all{};
    for (const Judged* own = run; own < run + count; ++own) {
        if (own->sharp) {
            const auto add = [](auto& sums, const auto& more) {
                std::transform(sums.begin(), sums.end(), more.begin(), sums.begin(), std::plus<>());
            };
            add(all.power, own->power);
            add(all.scores, own->scores);
            all.sharp = true;
        }
    }
    if (!all.sharp) {
        return std::nullopt;
    }
    const Centre& centre = centres_[place_of_largest(all.scores)];
    const float level = dot(all.power, centre.inside);
    const std::vector<std::complex<float>>& turns = tables_for(window).twiddles;
    Prior correlations{};
    float total = 0;
    for (Index k = 0; k < window; ++k) {
        const float other = std::max(all.power[k] / level - most_distortion, 0.0F);
        const float density = centre.typical[k] + (centre.inside[k] > 0 ? 0 : other);
        total += density;
        for (Index lag = 0; lag <= prior_order; ++lag) {
            correlations[lag] += density * lift_[k] * std::conj(turns[k * lag % window]);
        }
    }
    for (std::complex<float>& correlation : correlations) {
        correlation /= total;
    }
    return correlations;
}

} // namespace zerocross
