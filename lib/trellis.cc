#include "zerocross/trellis.h"

#include <algorithm>
#include <limits>
#include <vector>

namespace zerocross {

void choose_flags(const ShapingTrellis& trellis, const std::uint8_t* values, std::ptrdiff_t blocks,
                  std::uint8_t* flags) {
    using Index = std::ptrdiff_t;
    const int bits = trellis.bits;
    const Index groups = trellis.groups;
    const Index beam = trellis.beam;
    const Index flag_values = Index{1} << bits;
    const Index states = flag_values * flag_values;
    const Index window_mask = states * flag_values - 1;

    struct Path {
        float cost = std::numeric_limits<float>::infinity();
        Index state = 0;  ///< the last two flags
        Index window = 0; ///< the last three values sent
        Index parent = 0; ///< its index among the previous block's survivors
    };
    const auto cheaper = [](const Path& a, const Path& b) {
        return a.cost < b.cost || (a.cost == b.cost && a.state < b.state);
    };
    std::vector<Path> survivors((blocks + 1) * beam);
    std::vector<Path> next(states);
    std::vector<std::int32_t> windows(groups);
    survivors[0].cost = 0;

    for (Index block = 0; block < blocks; ++block, values += groups) {
        // Packing commutes with XOR, so the data is packed once for all branches.
        for (Index j = 0, window = 0; j < groups; ++j) {
            window = (window << bits | values[j]) & window_mask;
            windows[j] = static_cast<std::int32_t>(window);
        }
        std::fill(next.begin(), next.end(), Path{});
        for (Index parent = 0; parent < beam; ++parent) {
            const Path& path = survivors[block * beam + parent];
            for (Index flag = 0; flag < flag_values; ++flag) {
                const Index branch = path.state * flag_values + flag;
                const std::int32_t* mask = trellis.masks + branch * groups;
                const auto cost_of = [&](Index window) {
                    return trellis.costs[window & window_mask];
                };
                // The flag and the first two values also depend on the end of the previous block.
                const Index lead = path.window << bits | flag;
                float cost = cost_of(lead) + cost_of(lead << bits | (windows[0] ^ mask[0])) +
                             cost_of(lead << 2 * bits | (windows[1] ^ mask[1]));
#pragma GCC unroll 7
                for (Index j = 2; j < groups; ++j) {
                    cost += cost_of(windows[j] ^ mask[j]);
                }
                const Index window = windows[groups - 1] ^ mask[groups - 1];
                const Index state = branch & (states - 1);
                if (path.cost + cost < next[state].cost) {
                    next[state] = {path.cost + cost, state, window, parent};
                }
            }
        }
        Path* kept = &survivors[(block + 1) * beam];
        // Keep the M best states. They need not be sorted.
        const Index kept_count = std::min(beam, states);
        std::nth_element(next.begin(), next.begin() + kept_count - 1, next.end(), cheaper);
        std::copy_n(next.begin(), kept_count, kept);
    }

    // Trace back from the best survivor.
    const Path* last = &survivors[blocks * beam];
    Index survivor = std::min_element(last, last + beam, cheaper) - last;
    for (Index block = blocks; block > 0; --block) {
        const Path& path = survivors[block * beam + survivor];
        flags[block - 1] = static_cast<std::uint8_t>(path.state & (flag_values - 1));
        survivor = path.parent;
    }
}

} // namespace zerocross
