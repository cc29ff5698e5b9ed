#include "zerocross/reconstructor.h"

#include "kernels.h"
#include "scratch.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace zerocross {
namespace {

using Single = std::complex<float>;

constexpr Index context = BandSearch::window;

/// Signs hold no scale. That of the rough estimate does not jump from block to block.
void replace_at_its_scale(Single* rough, const Single* fine, Index count, Single turn) {
    Single correlation = 0;
    float energy = 1e-20F;
    for (Index k = 0; k < count; ++k) {
        correlation += fine[k] * std::conj(rough[k]);
        energy += std::norm(fine[k]);
    }
    const Single gain = turn * ((correlation * turn).real() / energy);
    std::transform(fine, fine + count, rough, [=](Single value) { return gain * value; });
}

} // namespace

Reconstructor::Reconstructor(Layout layout, BandSearch search)
    : layout_(layout), search_(std::move(search)) {
    const auto [step, block, hop, turn] = layout;
    if (step < 1 || hop < 4 || hop % 4 != 0 || block <= 2 * prior_order || block > hop + context) {
        throw std::invalid_argument("the reconstructor's blocks do not fit its hops");
    }
    for (Index n = 0; n < block * step; ++n) {
        carrier_.emplace_back(std::polar(1.0, turn * static_cast<double>(n)));
    }
    const std::vector<float> splines = splines_of(step);
    const float scale = 1 / (static_cast<float>(step) * std::sqrt(2.0F));
    std::vector<float> parts[2];
    for (Index n = 0; n < 4 * step; ++n) {
        const float spline = scale * splines[n % step * spline_terms + 3 - n / step];
        parts[0].push_back(spline * carrier_[n].real());
        parts[1].push_back(-spline * carrier_[n].imag());
    }
    for (const std::vector<float>& taps : parts) {
        mixers_.emplace_back(taps.data(), 1, 4 * step, 3 * step);
    }
}

void Reconstructor::rough(const Single* signs, const Signs& in, Index knots, Single* both) const {
    const auto step = static_cast<double>(layout_.step);
    std::vector<double> positions(knots);
    for (Index k = 0; k < knots; ++k) {
        positions[k] = static_cast<double>(k * layout_.step - in.missing);
    }
    mixers_[0].apply(signs, in.size, positions.data(), knots, both);
    mixers_[1].apply(signs, in.size, positions.data(), knots, both + knots);
    for (Index first = 0; first < knots; first += layout_.block) {
        const double start = in.phase + layout_.turn * step * static_cast<double>(first - 3);
        const Single coarse(std::polar(1.0, -start));
        for (Index k = first; k < std::min(first + layout_.block, knots); ++k) {
            const Single turn = coarse * std::conj(carrier_[(k - first) * layout_.step]);
            const Single a = both[k];
            const Single b = both[knots + k];
            both[k] = turn * Single(a.real() - b.imag(), b.real() + a.imag());
            both[knots + k] = turn * Single(a.real() + b.imag(), b.real() - a.imag());
        }
    }
}

Index Reconstructor::reconstruct(const Signs& in, Single* blocks) const {
    const auto [step, block, hop, turn] = layout_;
    const Index knots = in.hops * hop + 2 * context;
    thread_local std::vector<Single> scratch;
    grow(scratch, in.size + 2 * knots);
    Single* const signs = scratch.data();
    Single* const both = signs + in.size;
    std::transform(in.negative, in.negative + 2 * in.size, reinterpret_cast<float*>(signs),
                   [](std::uint8_t negative) { return static_cast<float>(1 - 2 * negative); });
    rough(signs, in, knots, both);
    const std::vector<BandSearch::Found> found = search_.search({both, both + knots}, in.hops, hop);

    std::vector<Index> chosen;
    std::vector<std::int64_t> starts;
    std::vector<std::uint8_t> mirrored;
    std::vector<Single> priors;
    for (Index b = 0; b < in.hops; ++b) {
        const Index knot = context + b * hop;
        std::copy_n(both + (found[b].mirrored ? knots : 0) + knot, block, blocks + b * block);
        if (const auto& prior = found[b].prior) {
            chosen.push_back(b);
            starts.push_back(knot * step - in.missing);
            mirrored.push_back(found[b].mirrored ? 1 : 0);
            priors.insert(priors.end(), prior->begin(), prior->end());
        }
    }
    const auto count = static_cast<Index>(chosen.size());
    std::vector<Single> fine(count * (block + 3));
    estimate_from_signs({signs, in.size, carrier_.data(), block, step, count, starts.data(),
                         mirrored.data(), priors.data()},
                        fine.data());
    for (Index k = 0; k < count; ++k) {
        const double phase = in.phase + turn * static_cast<double>(starts[k] + in.missing);
        replace_at_its_scale(blocks + chosen[k] * block, &fine[k * (block + 3)], block,
                             Single(std::polar(1.0, -phase)));
    }
    return count;
}

} // namespace zerocross
