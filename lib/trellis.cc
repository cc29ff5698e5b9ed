#include "zerocross/trellis.h"

#include <algorithm>
#include <limits>
#include <vector>

namespace zerocross {

void choose_flags(const ShapingTrellis& trellis, const std::uint8_t* values, std::ptrdiff_t blocks,
                  std::uint8_t* flags) {
    using Index = std::ptrdiff_t;
    const auto [bits, groups, masks, costs, beam] = trellis;
    const Index size = Index{1} << bits;
    const Index states = size * size;
    const Index window_mask = states * size - 1;

    struct Path {
        float cost = std::numeric_limits<float>::infinity();
        Index state = 0;  ///< the last two flags
        Index window = 0; ///< the last three values sent
        Index parent = 0; ///< its place in the previous block's beam
    };
    const auto cheaper = [](const Path& a, const Path& b) {
        return a.cost < b.cost || (a.cost == b.cost && a.state < b.state);
    };
    std::vector<Path> history((blocks + 1) * beam);
    std::vector<Path> next(states);
    history[0].cost = 0;

    for (Index block = 0; block < blocks; ++block, values += groups) {
        std::fill(next.begin(), next.end(), Path{});
        for (Index parent = 0; parent < beam; ++parent) {
            const Path& path = history[block * beam + parent];
            for (Index flag = 0; flag < size; ++flag) {
                const Index branch = path.state * size + flag;
                const std::uint8_t* mask = masks + branch * groups;
                Index window = (path.window * size + flag) & window_mask;
                float cost = costs[window];
                for (Index j = 0; j < groups; ++j) {
                    window = (window << bits | ((values[j] ^ mask[j]) & (size - 1))) & window_mask;
                    cost += costs[window];
                }
                const Index state = branch & (states - 1);
                if (path.cost + cost < next[state].cost) {
                    next[state] = {path.cost + cost, state, window, parent};
                }
            }
        }
        Path* kept = &history[(block + 1) * beam];
        std::partial_sort_copy(next.begin(), next.end(), kept, kept + beam, cheaper);
    }

    for (Index block = blocks, place = 0; block > 0; --block) {
        const Path& path = history[block * beam + place];
        flags[block - 1] = static_cast<std::uint8_t>(path.state & (size - 1));
        place = path.parent;
    }
}

} // namespace zerocross
