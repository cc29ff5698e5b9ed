// Built once for each instruction set; ZEROCROSS_KERNELS names the table.
#include "kernels/bcjr.h"
#include "kernels/combining.h"
#include "kernels/convolving.h"
#include "kernels/estimating.h"
#include "kernels/filters.h"
#include "kernels/ldpc.h"
#include "kernels/mixing.h"
#include "kernels/peaks.h"
#include "kernels/probit.h"
#include "kernels/proof.h"
#include "kernels/seamless.h"
#include "kernels/search.h"
#include "kernels/spectra.h"

namespace zerocross {
namespace {

float largest_magnitude(const float* values, Index count) {
    Floats most = {};
    for (Index i = 0; i < count; i += 2 * floats) {
        const Floats a = load_padded(values, i, count);
        const Floats b = load_padded(values, i + floats, count);
        most = larger(larger(larger(a, -a), larger(b, -b)), most);
    }
    return largest_lane(most);
}

float multiply_adds(Index count) {
    // Enough independent sums to keep the multiply-add units busy, and few enough for 16 registers.
    constexpr int chains = 12;
    Floats sums[chains];
    for (int k = 0; k < chains; ++k) {
        sums[k] = Floats{} + static_cast<float>(k + 2);
    }
    for (Index done = 0; done < count; done += chains * floats) {
#pragma GCC unroll 12
        for (Floats& sum : sums) {
            sum = sum * 0.5F + 0.25F;
        }
    }
    float total = 0;
    for (const Floats& sum : sums) {
        total += sum[0];
    }
    return total;
}

} // namespace

const Kernels ZEROCROSS_KERNELS = {search,
                                   prove,
                                   seamless_step,
                                   peak_step,
                                   peak_result,
                                   filter,
                                   fir,
                                   mix,
                                   combine,
                                   convolve,
                                   take_periodograms,
                                   check_layer,
                                   bcjr,
                                   estimate,
                                   mix_pilots,
                                   correlate_pilots,
                                   synthesise_pilots,
                                   analyse_pilots,
                                   weigh_signs,
                                   normal_equations,
                                   largest_magnitude,
                                   multiply_adds};

} // namespace zerocross
