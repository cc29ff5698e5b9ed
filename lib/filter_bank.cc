#include "zerocross/filter_bank.h"

#include "fft_tables.h"
#include "scratch.h"
#include "zerocross/convolver.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>

namespace zerocross {
namespace {

using Single = std::complex<float>;

// The largest terms of a ratio that is worth a polyphase structure of its own.
constexpr Index most_inputs = 16;
constexpr Index most_outputs = 8;
// Periods of that ratio in one pass, whose samples then stay in the first-level cache.
constexpr Index pass_periods = 512;
constexpr Index tile_periods = fir_tile_floats / 2;
constexpr Index least_fft_taps = 200;
constexpr double far_position = 1e15; // beyond which a double has no fractions left

/// to[m * length + q] = from[q * ways + m]. With `ways` known, the compiler uses shuffles.
template <Index known>
void deinterleave(const Single* from, Index ways, Index length, Single* to) {
    const auto* in = reinterpret_cast<const float*>(from);
    auto* out = reinterpret_cast<float*>(to);
    const Index count = known > 0 ? known : ways;
    for (Index q = 0; q < length; ++q) {
        for (Index m = 0; m < count; ++m) {
            __builtin_memcpy(out + 2 * (m * length + q), in + 2 * (q * count + m), sizeof(Single));
        }
    }
}

/// `count` samples from `first` on, with zeros beyond the input. They last until the next call.
const Single* extended(const Single* in, Index size, Index first, Index count) {
    if (first >= 0 && first + count <= size) {
        return in + first;
    }
    thread_local std::vector<Single> padded;
    padded.assign(count, 0);
    const Index low = std::max<Index>(first, 0);
    const Index high = std::min(first + count, size);
    if (low < high) {
        std::copy(in + low, in + high, padded.begin() + (low - first));
    }
    return padded.data();
}

} // namespace

FilterBank::FilterBank(const float* bank, Index phases, Index taps, Index centre)
    : taps_(taps), phases_(phases),
      width_((2 * taps + line_floats - 1) / line_floats * line_floats), centre_(centre),
      bank_(phases * width_ / line_floats) {
    if (phases < 1 || taps < 1) {
        throw std::invalid_argument("a filter bank needs at least one phase and one tap");
    }
    for (Index k = 0; k < phases; ++k) {
        for (Index j = 0; j < 2 * taps; ++j) {
            bank_[(k * width_ + j) / line_floats].taps[j % line_floats] = bank[k * taps + j / 2];
        }
    }
    if (phases == 1 && taps >= least_fft_taps) {
        const Index size = Index{4} << std::ilogb(taps);
        const std::vector<Single>& turns = tables_for(size).twiddles;
        for (Index k = 0; k < size; ++k) {
            std::complex<double> sum;
            for (Index j = 0; j < taps; ++j) {
                sum += bank[taps - 1 - j] * turns[k * j & (size - 1)];
            }
            spectrum_.emplace_back(sum);
        }
    }
}

void FilterBank::apply(const std::complex<float>* in, Index size, const double* positions,
                       Index count, std::complex<float>* out) const {
    kernels().filter({reinterpret_cast<const float*>(bank_.data()), phases_, width_, centre_,
                      reinterpret_cast<const float*>(in), size},
                     positions, count, reinterpret_cast<float*>(out));
}

void FilterBank::sweep(const Single* in, Index size, double start, double step, Index count,
                       Single* out) const {
    const auto points = static_cast<Index>(spectrum_.size());
    // The FFT takes as long for one block as for a vector of them.
    if (points > 0 && count > 4 * points && step == 1 && start == std::floor(start) &&
        std::abs(start) < far_position) {
        const Single* source =
            extended(in, size, static_cast<Index>(start) - centre_, count + taps_ - 1);
        return convolve({spectrum_.data(), 1, 1, points, taps_}, &source, &out, count);
    }
    for (Index outputs = 1; outputs <= most_outputs && std::abs(start) < far_position; ++outputs) {
        const double inputs = std::round(step * static_cast<double>(outputs));
        if (inputs >= 1 && inputs <= most_inputs && inputs / static_cast<double>(outputs) == step) {
            return resample(in, size, start, {static_cast<Index>(inputs), outputs}, count, out);
        }
    }
    std::array<double, pass_periods> positions;
    for (Index first = 0; first < count; first += pass_periods) {
        const Index length = std::min(pass_periods, count - first);
        for (Index i = 0; i < length; ++i) {
            positions[i] = start + step * static_cast<double>(first + i);
        }
        apply(in, size, positions.data(), length, out + first);
    }
}

/// Polyphase decomposition of both sides: the input is dealt into `inputs` streams, and each of the
/// `outputs` streams is a sum of plain FIR filters over those.
void FilterBank::resample(const Single* in, Index size, double start, Ratio ratio, Index count,
                          Single* out) const {
    const auto [inputs, outputs] = ratio;
    std::array<const float*, most_outputs> rows{};
    std::array<Index, most_outputs> firsts{};
    for (Index l = 0; l < outputs; ++l) {
        const double position = start +
                                static_cast<double>(l * inputs) / static_cast<double>(outputs) +
                                0.5 / static_cast<double>(phases_);
        const double whole = std::floor(position);
        const auto phase = static_cast<Index>((position - whole) * static_cast<double>(phases_));
        rows[l] =
            reinterpret_cast<const float*>(bank_.data()) + std::min(phase, phases_ - 1) * width_;
        firsts[l] = static_cast<Index>(whole) - centre_;
    }
    thread_local std::vector<Single> streams;
    std::array<float, 2 * pass_periods> sums;
    for (Index period = 0; period * outputs < count; period += pass_periods) {
        const Index periods = std::min(pass_periods, (count - 1) / outputs + 1 - period);
        const Index length =
            (periods + tile_periods - 1) / tile_periods * tile_periods + taps_ / inputs + 2;
        const Index first = firsts[0] + period * inputs;
        const Index needed = length * inputs;
        const Single* source = extended(in, size, first, needed);
        if (inputs > 1) {
            grow(streams, needed);
            (inputs == 2 ? deinterleave<2> : deinterleave<0>)(source, inputs, length,
                                                              streams.data());
            source = streams.data();
        }
        for (Index l = 0; l < outputs; ++l) {
            std::array<FirBranch, most_inputs> branches;
            for (Index j = 0; j < inputs; ++j) {
                const Index lag = firsts[l] - firsts[0] + j;
                const Single* stream = source + lag % inputs * length + lag / inputs;
                branches[j] = {rows[l] + 2 * j, 2 * inputs, (taps_ - j + inputs - 1) / inputs,
                               reinterpret_cast<const float*>(stream)};
            }
            kernels().fir(branches.data(), std::min(inputs, taps_), 2 * periods, sums.data());
            const Index made = period * outputs + l;
            const Index wanted = std::min(periods, (count - made + outputs - 1) / outputs);
            for (Index q = 0; q < wanted; ++q) {
                out[made + q * outputs] = {sums[2 * q], sums[2 * q + 1]};
            }
        }
    }
}

} // namespace zerocross
