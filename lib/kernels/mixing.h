// A complex mixer, with DC removal.
#pragma once

#include "vectors.h"

namespace zerocross {
namespace {

inline void mix(const Mixing& job) {
    const Mixing m = job;
#pragma omp simd
    for (Index i = 0; i < m.count; ++i) {
        const Index re = 2 * i;
        const Index im = re + 1;
        const float x =
            m.in[re] - (m.offset[0] * m.offset_tone[re] - m.offset[1] * m.offset_tone[im]);
        const float y =
            m.in[im] - (m.offset[0] * m.offset_tone[im] + m.offset[1] * m.offset_tone[re]);
        const float cosine = m.gain[0] * m.tone[re] - m.gain[1] * m.tone[im];
        const float sine = m.gain[0] * m.tone[im] + m.gain[1] * m.tone[re];
        m.out[re] = x * cosine - y * sine;
        m.out[im] = x * sine + y * cosine;
    }
}

} // namespace
} // namespace zerocross
