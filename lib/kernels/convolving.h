// Overlap-save, with a block of the stream in each lane. zerocross/convolver.h defines it.
#pragma once

#include "fft.h"

namespace zerocross {
namespace {

static_assert(2 * convolving_grain % floats == 0 && sizeof(Complexes) <= sizeof(Row<float>));

/// The spectra of an input's blocks, of which the first starts at sample `first`.
inline void convolve_from(const Convolving& job, Index input, Index first, Complexes* spectra) {
    const float* const in = job.in[input];
    const Index end = 2 * (job.count + job.overlap);
    const Index stride = 2 * job.step;
    for (Index n = 0; n < 2 * job.size; n += floats) {
        const Index start = 2 * first + n;
        Floats square[floats];
        for (Index lane = 0; lane < floats; ++lane) {
            square[lane] = load_padded(in, start + lane * stride, end);
        }
        Floats turned[floats];
        transpose(square, turned);
        __builtin_memcpy(spectra + n / 2, turned, sizeof turned);
    }
    fft<false>(spectra, job.size, job.size, job.twiddles, 2);
}

/// The way back, for the part of each block that has not wrapped round.
inline void convolve_to(const Convolving& job, Index output, Index first, Complexes* spectra) {
    fft<true>(spectra, job.size, job.size, job.twiddles, 2);
    float* const out = job.out[output];
    const Index end = 2 * job.count;
    const Index stride = 2 * job.step;
    const float scale = 1 / static_cast<float>(job.size);
    for (Index n = 0; n < stride; n += floats) {
        Floats square[floats];
        __builtin_memcpy(square, spectra + job.overlap + n / 2, sizeof square);
        Floats turned[floats];
        transpose(square, turned);
        for (Index lane = 0; lane < floats; ++lane) {
            store_clipped(out, 2 * first + n + lane * stride, end, turned[lane] * scale);
        }
    }
}

/// sum = (sum if `adds`) + the spectra of `count` inputs, each times its filter's.
inline void convolve_bins(const Convolving& job, Index output, Index input, Index count,
                          const Complexes* spectra, bool adds, Complexes* sum) {
    const Index size = job.size;
    const float* const filters = job.spectra + 2 * (output * job.inputs + input) * size;
    const std::int32_t* const bins = job.bins;
    for (Index k = 0; k < size; ++k) {
        Complexes total = adds ? sum[k] : Complexes{};
        for (Index i = 0; i < count; ++i) {
            add_product(total, spectra[i * size + k], filters + 2 * (i * size + bins[k]));
        }
        sum[k] = total;
    }
}

/// It keeps the spectra of whichever side has fewer streams, and takes the other's one at a time.
inline void convolve(const Convolving& job) {
    auto* const passing = reinterpret_cast<Complexes*>(job.scratch);
    Complexes* const kept = passing + job.size;
    const bool keeps_inputs = job.inputs <= job.outputs;
    for (Index first = 0; first < job.count; first += floats * job.step) {
        for (Index i = 0; i < job.inputs; ++i) {
            convolve_from(job, i, first, keeps_inputs ? kept + i * job.size : passing);
            for (Index o = 0; !keeps_inputs && o < job.outputs; ++o) {
                convolve_bins(job, o, i, 1, passing, i > 0, kept + o * job.size);
            }
        }
        for (Index o = 0; o < job.outputs; ++o) {
            if (keeps_inputs) {
                convolve_bins(job, o, 0, job.inputs, kept, false, passing);
            }
            convolve_to(job, o, first, keeps_inputs ? passing : kept + o * job.size);
        }
    }
}

} // namespace
} // namespace zerocross
