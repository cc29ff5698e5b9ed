// The linear maps of zerocross/pilot_signal.h.
#pragma once

#include "fft.h"

namespace zerocross {
namespace {

inline Complexes load(const Parts<const float>& parts, Index first) {
    return {load(parts.re + first), load(parts.im + first)};
}

inline void store(const Parts<float>& parts, Index first, const Complexes& value) {
    store(parts.re + first, value.re);
    store(parts.im + first, value.im);
}

inline constexpr Index function_tile = 3; // that share the work on a pilot

/// The function that stands in place k of a tile. A spare place repeats the first.
inline Index in_tile(const PilotBank& bank, Index first, Index k) {
    return first + k < bank.functions ? first + k : first;
}

inline void mix_pilots(const PilotBank& bank, const float* gains, Parts<float> spectrum) {
    for (Index bin = 0; bin < bank.stride; bin += floats) {
        Complexes sum = {};
        for (Index first = 0; first < bank.functions; first += function_tile) {
            Complexes mixed[function_tile] = {};
            for (Index a = 0; a < bank.antennas; ++a) {
                const Complexes pilot = load(bank.pilots, a * bank.stride + bin);
#pragma GCC unroll 4
                for (Index k = 0; k < function_tile; ++k) {
                    add_product(mixed[k], pilot,
                                gains + 2 * (a * bank.functions + in_tile(bank, first, k)));
                }
            }
            for (Index k = first; k < first + function_tile && k < bank.functions; ++k) {
                sum = sum + times(mixed[k - first], load(bank.shapes, k * bank.stride + bin));
            }
        }
        store(spectrum, bin, sum);
    }
}

inline void correlate_pilots(const PilotBank& bank, Parts<const float> spectrum, float* gains) {
    for (Index a = 0; a < bank.antennas; ++a) {
        for (Index first = 0; first < bank.functions; first += function_tile) {
            Complexes sums[function_tile] = {};
            for (Index bin = 0; bin < bank.stride; bin += floats) {
                const Complexes matched =
                    against(load(spectrum, bin), load(bank.pilots, a * bank.stride + bin));
#pragma GCC unroll 4
                for (Index k = 0; k < function_tile; ++k) {
                    const Index row = in_tile(bank, first, k);
                    sums[k] =
                        sums[k] + against(matched, load(bank.shapes, row * bank.stride + bin));
                }
            }
            for (Index k = first; k < first + function_tile && k < bank.functions; ++k) {
                gains[2 * (a * bank.functions + k)] = sum_of_lanes(sums[k - first].re);
                gains[2 * (a * bank.functions + k) + 1] = sum_of_lanes(sums[k - first].im);
            }
        }
    }
}

/// Calls use(bin, its place in the FFT, each lane's phasor for it).
template <typename Use>
void each_bin(const PilotTransform& job, Index first, Use use) {
    float parts[4][floats];
    for (Index i = 0; i < 4 * floats; ++i) {
        parts[i % 4][i / 4] = job.phasors[(4 * first + i) % (4 * job.rate)];
    }
    Complexes phasor{load(parts[0]), load(parts[1])};
    const Complexes turn{load(parts[2]), load(parts[3])};
    for (Index bin = 0; bin < job.bins; ++bin, phasor = times(phasor, turn)) {
        use(bin, job.places[(bin - job.bins / 2) & (job.size - 1)], phasor);
    }
}

/// A lane has one sample of each symbol, of one of the two signals.
inline void synthesise_pilots(const PilotTransform& job, const Parts<const float>* spectra,
                              const Parts<float>* samples) {
    auto* const x = reinterpret_cast<Complexes*>(job.scratch);
    for (Index first = 0; first < 2 * job.rate; first += floats) {
        Integers second = {};
        for (Index lane = 0; lane < floats; ++lane) {
            second[lane] = first + lane >= job.rate ? -1 : 0;
        }
        __builtin_memset(x, 0, job.size * sizeof *x);
        each_bin(job, first,
                 [&, a = spectra[0], b = spectra[1]](Index bin, Index place, Complexes phasor) {
                     const Complexes value{second ? Floats{} + b.re[bin] : Floats{} + a.re[bin],
                                           second ? Floats{} + b.im[bin] : Floats{} + a.im[bin]};
                     x[place] = x[place] + times(value, phasor);
                 });
        fft<true>(x, job.size, job.size, job.twiddles, 2);
        for (Index lane = 0; lane < floats && first + lane < 2 * job.rate; ++lane) {
            const Parts<float> out = samples[(first + lane) / job.rate];
            const Complexes* from = x;
            for (Index i = (first + lane) % job.rate; i < job.count; i += job.rate, ++from) {
                out.re[i] = from->re[lane];
                out.im[i] = from->im[lane];
            }
        }
    }
}

/// The adjoint, for one signal. It adds to the spectrum.
inline void analyse_pilots(const PilotTransform& job, Parts<const float> samples,
                           Parts<float> spectrum) {
    auto* const x = reinterpret_cast<Complexes*>(job.scratch);
    for (Index first = 0; first < job.rate; first += floats) {
        const Index lanes = job.rate - first < floats ? job.rate - first : floats;
        __builtin_memset(x, 0, job.size * sizeof *x);
        for (Index lane = 0; lane < lanes; ++lane) {
            Complexes* to = x;
            for (Index i = first + lane; i < job.count; i += job.rate, ++to) {
                to->re[lane] = samples.re[i];
                to->im[lane] = samples.im[i];
            }
        }
        fft<false>(x, job.size, job.size, job.twiddles, 2);
        each_bin(job, first, [&](Index bin, Index place, Complexes phasor) {
            const Complexes terms = against(x[place], phasor);
            spectrum.re[bin] += sum_of_lanes(terms.re);
            spectrum.im[bin] += sum_of_lanes(terms.im);
        });
    }
}

} // namespace
} // namespace zerocross
