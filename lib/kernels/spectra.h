// Periodograms, with one in each lane.
#pragma once

#include "fft.h"

namespace zerocross {
namespace {

inline void take_periodograms(const Periodograms& job) {
    auto* const x = reinterpret_cast<Complexes*>(job.scratch);
    for (Index first = 0; first < job.count; first += floats) {
        const Index lanes = job.count - first < floats ? job.count - first : floats;
        Floats square[floats];
        Floats turned[floats];
        for (Index n = 0; n < job.size; n += floats / 2) {
#pragma GCC unroll 16
            for (Index lane = 0; lane < floats; ++lane) {
                const Index row = first + (lane < lanes ? lane : 0);
                square[lane] = load(job.in + 2 * (row * job.stride + n));
            }
            transpose(square, turned);
#pragma GCC unroll 8
            for (Index k = 0; k < floats / 2; ++k) {
                const float weight = job.window[n + k];
                x[n + k] = {weight * turned[2 * k], weight * turned[2 * k + 1]};
            }
        }
        fft<false>(x, job.size, job.size, job.twiddles, 2);
        for (Index bin = 0; bin < job.size; bin += floats) {
#pragma GCC unroll 16
            for (Index k = 0; k < floats; ++k) {
                const Complexes value = x[job.bins[bin + k]];
                square[k] = value.re * value.re + value.im * value.im;
            }
            transpose(square, turned);
            for (Index lane = 0; lane < lanes; ++lane) {
                store(job.power + (first + lane) * job.size + bin, turned[lane]);
            }
        }
    }
}

} // namespace
} // namespace zerocross
