#include "segments.h"

#include "scratch.h"

#include <algorithm>
#include <cstring>
#include <limits>

namespace zerocross {

void to_lanes(const float* rails, Index size, Index length, Row<float>* rows) {
    constexpr Index block = 4; // lanes that are stored at once
    for (Index lane = 0; lane < 2 * segments; lane += block) {
        const Index first = lane / 2 * length;
        const Index starts[block] = {first, size + first, first + length, size + first + length};
        const Index whole = std::clamp<Index>(size - first - length, 0, length);
        for (Index i = 0; i < whole; ++i) {
            const float values[block] = {rails[starts[0] + i], rails[starts[1] + i],
                                         rails[starts[2] + i], rails[starts[3] + i]};
            std::memcpy(rows[i].lane + lane, values, sizeof values);
        }
        for (Index i = whole; i < length; ++i) {
            for (Index k = 0; k < block; ++k) {
                rows[i].lane[lane + k] =
                    first + k / 2 * length + i < size ? rails[starts[k] + i] : 0;
            }
        }
    }
}

void from_lanes(const Row<float>* rows, Index length, Index size, std::complex<float>* signal) {
    for (Index i = 0; i < length; ++i) {
        const float* lane = rows[i].lane;
        for (Index n = i; n < size; n += length, lane += 2) {
            signal[n] = {lane[0], lane[1]};
        }
    }
}

void set_limits(const Rail& both, Index length, Row<float>* low, Row<float>* high) {
    constexpr float infinity = std::numeric_limits<float>::infinity();
    const auto [targets, exact, size] = both;
    // `high` first holds the targets, and `low` whether they are exact.
    std::fill_n(low, length, Row<float>{});
    to_lanes(targets, size, length, high);
    for (const bool* at = exact; (at = std::find(at, exact + size, true)) != exact + size; ++at) {
        std::fill_n(low[(at - exact) % length].lane + (at - exact) / length * 2, 2, 1.0F);
    }
    for (Index i = 0; i < length; ++i) {
#pragma omp simd
        for (Index lane = 0; lane < 2 * segments; ++lane) {
            const float target = high[i].lane[lane];
            const float slack = low[i].lane[lane] == 0 ? infinity : 0;
            low[i].lane[lane] = target - (target > 0 ? 0 : slack);
            high[i].lane[lane] = target + (target < 0 ? 0 : slack);
        }
    }
}

const float* guess_both(const WarmStart& warm_start, const Rail& both) {
    thread_local std::vector<float> guesses;
    grow(guesses, 2 * both.size);
    for (const Index first : {Index{0}, both.size}) {
        warm_start.guess({both.targets + first, both.exact, both.size}, guesses.data() + first);
    }
    return guesses.data();
}

void learn_both(WarmStart& warm_start, const Rail& both, const Row<float>* state, Index length) {
    std::vector<float> rail(both.size);
    for (const Index k : {0, 1}) {
        for (Index n = 0; n < both.size; ++n) {
            rail[n] = state[n % length].lane[n / length * 2 + k];
        }
        warm_start.learn({both.targets + k * both.size, both.exact, both.size}, rail.data());
    }
}

} // namespace zerocross
