#include "zerocross/filter_bank.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace zerocross {

FilterBank::FilterBank(const float* bank, Index phases, Index taps)
    : phases_(phases), width_((2 * taps + 15) / 16 * 16), bank_(phases * width_) {
    if (phases < 1 || taps < 1) {
        throw std::invalid_argument("a filter bank needs at least one phase and one tap");
    }
    for (Index k = 0; k < phases; ++k) {
        for (Index j = 0; j < 2 * taps; ++j) {
            bank_[k * width_ + j] = bank[k * taps + j / 2];
        }
    }
}

void FilterBank::apply(const std::complex<float>* in, Index size, double start, double step,
                       std::complex<float>* out, Index count) const {
    constexpr double far = 1e15;
    if (!(step > 0 && std::abs(start) < far && step * static_cast<double>(count) < far)) {
        throw std::invalid_argument("filter instants must be finite and increasing");
    }
    start += 0.5 / static_cast<double>(phases_);
    const Index taps = width_ / 2;
    const auto output_at = [&](Index sample) {
        const double i = std::ceil((static_cast<double>(sample) - start) / step);
        return static_cast<Index>(std::clamp(i, 0.0, static_cast<double>(count)));
    };
    const auto run = [&](const std::complex<float>* from, Index origin, Index first, Index last) {
        kernels().filter({bank_.data(), phases_, width_, reinterpret_cast<const float*>(from),
                          origin, start, step},
                         first, last, reinterpret_cast<float*>(out));
    };
    // The spare sample on each side of a range allows for rounding in the instants.
    const auto run_padded = [&](Index from, Index to) {
        std::vector<std::complex<float>> padded(to - from + taps + 2);
        for (Index n = std::max<Index>(from - 1, 0); n < std::min(to + taps + 1, size); ++n) {
            padded[n - from + 1] = in[n];
        }
        run(padded.data(), from - 1, output_at(from), output_at(to));
    };

    const Index inner_end = std::max<Index>(size - taps - 1, 1);
    std::fill(out, out + output_at(-taps), 0.0F);
    run_padded(-taps, 1);
    run(in, 0, output_at(1), output_at(inner_end));
    run_padded(inner_end, size + 1);
    std::fill(out + output_at(size + 1), out + count, 0.0F);
}

} // namespace zerocross
