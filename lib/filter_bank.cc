#include "zerocross/filter_bank.h"

#include "kernels.h"

#include <stdexcept>

namespace zerocross {

FilterBank::FilterBank(const float* bank, Index phases, Index taps, Index centre)
    : phases_(phases), width_((2 * taps + line_floats - 1) / line_floats * line_floats),
      centre_(centre), bank_(phases * width_ / line_floats) {
    if (phases < 1 || taps < 1) {
        throw std::invalid_argument("a filter bank needs at least one phase and one tap");
    }
    for (Index k = 0; k < phases; ++k) {
        for (Index j = 0; j < 2 * taps; ++j) {
            bank_[(k * width_ + j) / line_floats].taps[j % line_floats] = bank[k * taps + j / 2];
        }
    }
}

void FilterBank::apply(const std::complex<float>* in, Index size, const double* positions,
                       Index count, std::complex<float>* out) const {
    kernels().filter({reinterpret_cast<const float*>(bank_.data()), phases_, width_, centre_,
                      reinterpret_cast<const float*>(in), size},
                     positions, count, reinterpret_cast<float*>(out));
}

} // namespace zerocross
