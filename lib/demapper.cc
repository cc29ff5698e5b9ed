#include "zerocross/demapper.h"

#include "kernels.h"

#include <stdexcept>
#include <vector>

namespace zerocross {

void demap(const DemapperTrellis& trellis, const Observations& seen, const float* odds,
           float* extrinsic) {
    static_assert(trellis_branches == demapper_branches);
    constexpr Index most_steps = 1 << 24; // so that every place fits 32 bits
    if (trellis.labels != 4 && trellis.labels != 8) {
        throw std::invalid_argument("the demapper takes 4 or 8 labels");
    }
    if (seen.size < 1 || seen.stride < 1 || seen.stride > seen.width || seen.width > most_seen ||
        seen.lead < 0 || seen.lead > most_steps || seen.steps > most_steps) {
        throw std::invalid_argument("the demapper's steps do not fit its values");
    }
    thread_local std::vector<Row<float>> scratch(demapper_rows);
    kernels().bcjr({trellis.labels, trellis.level, trellis.table, trellis.quadratic, seen.values,
                    seen.size, seen.width, seen.stride, seen.lead, seen.steps, odds, extrinsic,
                    scratch.data()});
}

} // namespace zerocross
