// The inner loops, compiled once for each instruction set.
//
// Only plain data crosses this header. An inline library function compiled with AVX could
// otherwise be the copy that the linker keeps, and crash an older CPU.
#pragma once

#include <cstddef>
#include <cstdint>

namespace zerocross {

using Index = std::ptrdiff_t;

/// Two cache lines: a whole number of vector pairs on every instruction set.
constexpr Index row_bytes = 128;
/// A few problems use only this much of each row, which takes a quarter of the time.
constexpr Index narrow_bytes = 32;

/// ADMM's over-relaxation. 1 is plain ADMM; more takes longer steps, and it converges only under 2.
constexpr float relaxation = 1.88F;

/// Two 16-bit integers, the first in the low half: neighbouring terms of a dot product.
using Pair = std::int32_t;
/// The largest of them, less a little for the rounding of scale factors.
constexpr float largest_rounded = 32700;

/// Independent problems sit side by side, one in each lane of a row.
template <typename T>
struct alignas(64) Row {
    static constexpr Index lanes = row_bytes / sizeof(T);
    T lane[lanes];
};

/// A block-diagonal matrix. Element (i, k) of block b is values[b][k * rows[b] + i]. A Pair holds
/// the columns 2 k and 2 k + 1.
template <typename T>
struct Blocks {
    const T* values[2];
    Index rows[2];
    Index depth[2];
};

/// Even-odd decomposition of a matrix whose columns are symmetric or antisymmetric: the top half of
/// each is enough, which halves the work of a product. A vector is folded likewise, into the sums
/// and then the differences of its mirrored entries.
template <typename T>
struct Folded {
    Blocks<T> forward;    ///< makes a folded vector
    Blocks<T> transposed; ///< takes one
    Index rows;           ///< before folding
};

/// Over-relaxed ADMM (alternating direction method of multipliers), in Douglas-Rachford form, for
/// minimise |x|^2 / 2 subject to z = c * (B x) and z >= 1. With the penalty r, a step is
///
///     z = max(g, 1),
///     x = r (I + r B^T B)^-1 B^T (c * (2 z - g)),
///     g += relaxation (c * (B x) - z).
///
/// The one state g holds both z and the multipliers, m = r max(1 - g, 0). B^T B is diagonal and
/// c^2 = 1, so the inverse is a gain per column that does not depend on the pattern. That lets
/// each lane run its own frame, with its own r, through the same two matrix products.
///
/// In 16 bits, a lane whose vectors outgrow `headroom` may wrap around. That only slows its search.
struct FrameAdmm {
    Folded<float> response;  ///< B: signs x rank
    Folded<Pair> rounded;    ///< B times `rounded_scale`, for CPUs that multiply integers faster
    float rounded_scale;     ///< 0 where 16 bits are too few
    const float* power;      ///< rank: the diagonal of B^T B
    Row<float>* pattern;     ///< signs: c
    Row<float>* state;       ///< signs: g
    Row<float>* coordinates; ///< rank: x
    Row<float>* gain;        ///< rank: scratch
    Row<float>* scratch;     ///< signs + rank + 5
    Row<float> penalty;      ///< in: r for the next steps
    Row<float> rescale;      ///< in: the previous r over this one
    Row<float> kept;     ///< in: 0 in a lane that starts anew, whose state then counts as 0; else 1
    Row<float> headroom; ///< in: how much the vectors may grow in these steps
    Row<float> energy;   ///< in and out: |x|^2
    Row<float> min_distance; ///< out: min(c * (B x))
    Row<float> energy_bound; ///< out: sum(m)^2 / |B^T (c * m)|^2, at most the optimal |x|^2
};

/// The sums of the certificate that lib/prover.h defines, in double precision.
struct FrameProof {
    Folded<double> response;        ///< B, whole
    Folded<double> used_response;   ///< those of its columns that x has
    Folded<double> used_synthesis;  ///< the same columns of T
    const Row<double>* pattern;     ///< c
    const Row<double>* coordinates; ///< x
    const Row<double>* multipliers; ///< m
    Row<double>* folded;            ///< signs + 1: scratch
    Row<double>* samples;           ///< out: T x, in room for `signs`
    Row<double> min_distance;       ///< out: min(c * (B x))
    Row<double> energy;             ///< out: |x|^2
    Row<double> multiplier_sum;     ///< out: sum(m)
    Row<double> dual_energy;        ///< out: |B^T (c * m)|^2
};

/// Filter outputs per banded matrix. More reuse each loaded input, but multiply more zeros.
constexpr Index band_rows = 8;

/// One step of the ADMM that zerocross/seamless_solver.h defines.
struct SeamlessAdmm {
    const float* bands;        ///< `phases` matrices in turn, each making band_rows outputs
    const Pair* rounded_bands; ///< those, or else the middle filter's, times `rounded_scale`
    float rounded_scale;       ///< 0 keeps the products in single precision
    Index phases;
    Index half_taps;       ///< taps on each side of the filter's centre
    Index length;          ///< a multiple of band_rows * phases
    Row<float>* low;       ///< length: lower limits, which may be infinite
    Row<float>* high;      ///< length: upper limits, equal to `low` at exact targets
    Row<float>* state;     ///< length: h
    Row<float>* residuals; ///< out: the largest squared primal residual of each band_rows rows
    Row<Pair>* pairs;      ///< scratch, as long as `slow`
    Index depth;           ///< of each band
    /// If it has taps, this decimates by `phases`, the middle filter follows, and then the bands.
    const float* outer;
    Index outer_taps;
    float outer_norm; ///< the sum of their magnitudes
    const float* middle_band;
    Index middle_taps;
    Row<float>* slow; ///< length / 2 + half_taps + band_rows: their scratch
    float stiffness;
    float floor;
    float relaxation;
};

struct SeamlessStep {
    float residual; ///< the largest primal residual
    float peak;     ///< the largest magnitude in the next input
};

/// A filter between signals of `inputs` and `outputs` rows per symbol. It has `outputs` banded
/// matrices of band_rows x depth, which make the rows of band_rows symbols.
struct BandedFilter {
    const float* bands;
    const Pair* rounded_bands; ///< the same, times `rounded_scale`
    float rounded_scale;
    const Index* firsts; ///< the input row at which each band starts
    Index outputs;
    Index inputs;
    Index depth;
    Index reach; ///< rows of the input that it reads beyond each end
    float gain = 1;
};

/// One step of the ADMM that zerocross/peak_solver.h defines.
struct PeakAdmm {
    BandedFilter filters[3];
    Row<float>* inputs[3]; ///< of each filter, with room for its reach. They may hold Pairs.
    Index symbols;         ///< in each segment: a multiple of band_rows
    Index rx;
    Row<float>* low;   ///< symbols x rx, as for SeamlessAdmm
    Row<float>* high;  ///< likewise
    Row<float>* state; ///< symbols x filters[0].inputs: h - relaxation z
    float range;
    float stiffness;
    float firmness; ///< the stiffness of exact targets, and of the floor
    float floor;
    float radius;
    float y_weight; ///< h = state + weight s
    float x_weight;
    float relaxation;
    bool priming; ///< takes s = 0, and leaves z as the next input
};

struct PeakStep {
    float residual; ///< the sum of the squared primal residuals
    float energy;   ///< the sum of |x|^2
};

/// A FilterBank and its input.
struct Filtering {
    const float* bank;
    Index phases;
    Index width;
    Index centre;
    const float* in; ///< interleaved I and Q
    Index size;      ///< in complex samples
};

/// A FIR filter's part of a sum: out[n] = sum_j taps[j * stride] in[n + j], for complex samples.
struct FirBranch {
    const float* taps;
    Index stride;
    Index count;
    const float* in; ///< interleaved I and Q
};

/// Kernels::fir makes whole tiles of this many floats, and reads the input for them.
constexpr Index fir_tile_floats = 128;

/// out[i] = (in[i] - offset * offset_tone[i]) * gain * tone[i], all complex, as I and Q in turn.
struct Mixing {
    const float* in;
    float* out; ///< may be `in`
    Index count;
    const float* offset_tone;
    const float* tone;
    float offset[2];
    float gain[2];
};

/// The arguments of combine(), with each complex number as two floats.
struct Combining {
    const float* matrix;
    const float* const* in;
    Index inputs;
    float* const* out;
    Index outputs;
    Index size; ///< of each stream: a multiple of Row<float>::lanes
};

/// A block of overlap-save yields a multiple of this many samples, which fill whole vectors.
constexpr Index convolving_grain = 8;

/// The arguments of convolve(), with each complex number as two floats.
struct Convolving {
    const float* spectra;
    const float* const* in;
    Index inputs;
    float* const* out;
    Index outputs;
    Index count;              ///< samples in each output. An input has `overlap` more.
    Index size;               ///< of the FFT
    Index overlap;            ///< the filters' length, less one
    Index step;               ///< samples from one block to the next: at most size - overlap
    const float* twiddles;    ///< size: exp(-2 pi j k / size)
    const std::int32_t* bins; ///< size: k with its bits reversed
    Row<float>* scratch;      ///< (min(inputs, outputs) + 1) x size
};

/// The arguments of periodograms(), with each complex number as two floats.
struct Periodograms {
    const float* in;
    Index stride;
    Index count;
    const float* window;
    Index size;
    const float* twiddles;    ///< as for Convolving
    const std::int32_t* bins; ///< likewise
    float* power;
    Row<float>* scratch; ///< size
};

/// The decoder's LLRs are integers, with this many steps to the unit. Finer ones gain nothing.
constexpr std::int16_t llr_steps = 32;
/// A bit's belief is the sum of its channel's LLR and its messages, which must fit 16 bits.
constexpr std::int16_t most_message = 24 * llr_steps;

/// One row of an LDPC code's base graph, with a check in each lane.
struct CheckLayer {
    std::int16_t* const*
        beliefs;            ///< degree arrays of stride: of the checks' bits, updated in place
    std::int16_t* messages; ///< degree x stride: from the checks to those bits
    Index degree;
    Index stride; ///< a multiple of Row<float>::lanes
};

/// The arguments of demap().
struct Demapping {
    int labels;
    const std::uint8_t* level;
    const float* table;
    bool quadratic;
    const float* values;
    Index size;
    Index width;
    Index stride;
    Index lead;
    Index steps;
    const float* odds;
    float* extrinsic;
    Row<float>* scratch; ///< demapper_rows
};

constexpr Index demapper_branches = 128;
constexpr Index most_seen = 16; ///< values in a step
/// In steps. A window's branches stay in the second-level cache.
constexpr Index demapper_window = 64, demapper_margin = 8;
constexpr Index demapper_rows = (demapper_window + 2 * demapper_margin) * 84;

constexpr Index estimating_order = 6, estimating_terms = 14;

/// The arguments of estimate_from_signs(), with each complex number as two floats.
struct Estimating {
    const float* signs;
    Index size;
    const float* carrier;
    const float* splines; ///< step x estimating_terms, as splines_of() gives them
    Index intervals;
    Index step;
    Index blocks;
    const std::int64_t* starts;
    const std::uint8_t* mirrored;
    const float* correlations;
    float* out;
    Row<float>* scratch; ///< estimating_rows()
};

/// A Row holds two of the widest vectors.
constexpr Index estimating_rows(Index intervals, Index step) {
    constexpr Index width = 2 * estimating_order + 2;
    return (3 * intervals + 3) * step + (intervals + 3 + width) * (width + 1);
}

/// Complex values, with each part contiguous, and padded to whole vectors.
template <typename T>
struct Parts {
    T* re;
    T* im;
};

/// The spectra of zerocross/pilot_signal.h, in rows of `stride` bins.
struct PilotBank {
    Parts<const float> pilots;
    Parts<const float> shapes;
    Index antennas;
    Index functions;
    Index stride;
};

/// Between such a spectrum and `count` samples, of which each symbol has `rate`.
struct PilotTransform {
    Index bins;
    Index size;
    Index rate;
    Index count;
    const float* phasors;       ///< rate x 2 complex: a sample's for the first bin, and its turn
    const float* twiddles;      ///< as for Convolving
    const std::int32_t* places; ///< its `bins`
    Row<float>* scratch;        ///< size
};

constexpr Index probit_scalars = 5;
constexpr Index probit_unknowns = 7; ///< with two directions of the gains
constexpr Index probit_floats = 10;  ///< kept for each sample

/// The signs and the scalars of zerocross/sounding.h.
struct Probit {
    Parts<const float> signs; ///< 0 in the padding
    const float* envelope;
    Index count;
    float amplitude;
    float stretch;
    float phasor[2];   ///< the carrier's, at the first sample
    double turn[2];    ///< from each to the next
    Row<float>* terms; ///< what weigh_signs leaves for normal_equations
};

struct NormalEquations {
    float hessian[probit_unknowns][probit_unknowns];
    float gradient[probit_unknowns];
};

struct Kernels {
    /// Runs `steps` ADMM steps in at least the first `lanes` lanes, then computes the outputs.
    void (*search)(FrameAdmm& job, Index lanes, int steps);
    void (*prove)(FrameProof& job, Index lanes);
    /// Filters `in`, which has `half_taps` more rows at each end and no magnitude over `peak`, and
    /// writes the next input to `out`.
    SeamlessStep (*seamless_step)(const SeamlessAdmm& job, const Row<float>* in, float peak,
                                  Row<float>* out);
    PeakStep (*peak_step)(const PeakAdmm& job);
    void (*peak_result)(const PeakAdmm& job, Row<float>* out);
    void (*filter)(const Filtering& job, const double* positions, Index count, float* out);
    /// Writes `size` floats of the sum of `count` branches.
    void (*fir)(const FirBranch* branches, Index count, Index size, float* out);
    void (*mix)(const Mixing& job);
    void (*combine)(const Combining& job);
    void (*convolve)(const Convolving& job);
    void (*periodograms)(const Periodograms& job);
    /// Returns whether every check held before the update, and no decision has changed in it.
    bool (*check_layer)(const CheckLayer& job);
    void (*bcjr)(const Demapping& job);
    void (*estimate)(const Estimating& job);
    /// Gains are antennas x functions, and complex.
    void (*mix_pilots)(const PilotBank& bank, const float* gains, Parts<float> spectrum);
    void (*correlate_pilots)(const PilotBank& bank, Parts<const float> spectrum, float* gains);
    /// Two at once.
    void (*synthesise_pilots)(const PilotTransform& job, const Parts<const float>* spectra,
                              const Parts<float>* samples);
    void (*analyse_pilots)(const PilotTransform& job, Parts<const float> samples,
                           Parts<float> spectrum);
    /// Writes the gradient in c s. Returns the sum of the curvatures, times the envelope's square.
    float (*weigh_signs)(const Probit& job, Parts<const float> samples, Parts<const float> slopes,
                         Parts<float> residual);
    /// `moved` is null, or the samples for two directions of the gains.
    NormalEquations (*normal_equations)(const Probit& job, const Parts<const float>* moved);
    float (*largest_magnitude)(const float* values, Index count);
    float (*multiply_adds)(Index count);
};

extern const Kernels kernels_portable;
extern const Kernels kernels_avx2;
extern const Kernels kernels_avx512;
extern const Kernels kernels_avx512vnni;

/// The table of the path in use.
const Kernels& kernels();

} // namespace zerocross
