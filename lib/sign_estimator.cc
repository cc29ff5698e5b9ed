#include "zerocross/sign_estimator.h"

#include "kernels.h"
#include "scratch.h"

#include <vector>

namespace zerocross {

static_assert(prior_order == estimating_order && spline_terms == estimating_terms);

std::vector<float> splines_of(Index step) {
    std::vector<float> table;
    for (Index j = 0; j < step; ++j) {
        const double t = (static_cast<double>(j) + 0.5) / static_cast<double>(step);
        const double s = 1 - t;
        const double values[] = {s * s * s / 6, 2.0 / 3 - t * t * (1 - t / 2),
                                 2.0 / 3 - s * s * (1 - s / 2), t * t * t / 6};
        for (const double value : values) {
            table.push_back(static_cast<float>(value));
        }
        for (int a = 0; a < 4; ++a) {
            for (int b = a; b < 4; ++b) {
                table.push_back(static_cast<float>(values[a] * values[b]));
            }
        }
    }
    return table;
}

void estimate_from_signs(const SignBlocks& in, std::complex<float>* coefficients) {
    const auto parts = [](const std::complex<float>* x) {
        return reinterpret_cast<const float*>(x);
    };
    thread_local std::vector<Row<float>> scratch;
    grow(scratch, estimating_rows(in.intervals, in.step));
    const std::vector<float> splines = splines_of(in.step);
    kernels().estimate({parts(in.signs), in.size, parts(in.carrier), splines.data(), in.intervals,
                        in.step, in.blocks, in.starts, in.mirrored, parts(in.correlations),
                        reinterpret_cast<float*>(coefficients), scratch.data()});
}

} // namespace zerocross
