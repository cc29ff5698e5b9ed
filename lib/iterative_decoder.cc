#include "zerocross/iterative_decoder.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace zerocross {
namespace {

constexpr float most_llr = 12;
constexpr float most_prior = 9; // so that no product of them falls to zero in single precision

/// Also turns NaN into a number.
float limited(float value, float most) {
    const float raised = value > -most ? value : -most;
    return raised < most ? raised : most;
}

} // namespace

void decode_iteratively(const DemapperTrellis& trellis, const Observations (&rails)[2],
                        const OnAir& air, const std::vector<int>& iterations,
                        LdpcDecoder& decoder) {
    const Index each = rails[0].steps * label_bits(trellis);
    const Index used = air.count / 2;
    const auto outside = [&](std::int64_t place) { return place < 0 || place >= 2 * used; };
    if (rails[1].steps != rails[0].steps || used > each ||
        std::any_of(air.places, air.places + decoder.length(), outside)) {
        throw std::invalid_argument("a coded bit has no place among the demapper's");
    }
    const auto sign = [&](Index place) { return 1 - 2 * static_cast<float>(air.flips[place]); };
    std::vector<float> priors;
    std::vector<float> on_air(used + each); // Q overwrites the spare end of I
    std::vector<float> llrs(decoder.length());
    for (const int count : iterations) {
        for (Index rail = 0; rail < 2; ++rail) {
            demap(trellis, rails[rail], priors.empty() ? nullptr : priors.data() + rail * each,
                  on_air.data() + rail * used);
        }
        for (Index place = 0; place < 2 * used; ++place) {
            on_air[place] = sign(place) * limited(on_air[place], most_llr);
        }
        std::transform(air.places, air.places + llrs.size(), llrs.begin(),
                       [&](std::int64_t place) { return on_air[place]; });
        if (decoder.run(llrs.data(), count)) {
            return;
        }
        std::fill(on_air.begin(), on_air.end(), 0.0F);
        decoder.extrinsic(llrs.data());
        for (std::size_t k = 0; k < llrs.size(); ++k) {
            on_air[air.places[k]] = llrs[k];
        }
        priors.resize(2 * each, 1);
        for (Index place = 0; place < 2 * used; ++place) {
            priors[place < used ? place : place - used + each] =
                std::exp(sign(place) * limited(on_air[place], most_prior));
        }
    }
}

} // namespace zerocross
