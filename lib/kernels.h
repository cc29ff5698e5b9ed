// The inner loops, compiled once for each instruction set.
//
// Only plain data crosses this header. An inline library function compiled with AVX could
// otherwise be the copy that the linker keeps, and crash an older CPU.
#pragma once

#include <cstddef>

namespace zerocross {

using Index = std::ptrdiff_t;

/// Two cache lines: a whole number of vector pairs on every instruction set.
constexpr Index row_bytes = 128;

/// Independent problems sit side by side, one in each lane of a row.
template <typename T>
struct alignas(64) Row {
    static constexpr Index lanes = row_bytes / sizeof(T);
    T lane[lanes];
};

/// Even-odd decomposition of a matrix whose columns are symmetric or antisymmetric: the top half of
/// each is enough, which halves the work of a product. A vector is folded likewise, into the sums
/// and then the differences of its mirrored entries.
template <typename T>
struct Folded {
    const T* by_row[2];    ///< [parity][row * columns[parity] + column]
    const T* by_column[2]; ///< [parity][column * ceil(rows / 2) + row]
    Index columns[2];
    Index rows;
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
struct FrameAdmm {
    Folded<float> response;  ///< B: signs x rank
    const float* power;      ///< rank: the diagonal of B^T B
    Row<float>* pattern;     ///< signs: c
    Row<float>* state;       ///< signs: g
    Row<float>* coordinates; ///< rank: x
    Row<float>* gain;        ///< rank: scratch
    Row<float>* folded;      ///< signs + 1: scratch
    Row<float> penalty;      ///< in: r for the next steps
    Row<float> rescale;      ///< in: the previous r over this one
    Row<float> min_distance; ///< out: min(c * (B x))
    Row<float> energy;       ///< out: |x|^2
    Row<float> energy_bound; ///< out: sum(m)^2 / |B^T (c * m)|^2, at most the optimal |x|^2
};

/// Filter outputs per banded matrix. More reuse each loaded input, but multiply more zeros.
constexpr Index band_rows = 8;

/// One step of the ADMM that zerocross/seamless_solver.h defines.
struct SeamlessAdmm {
    const float* bands; ///< `phases` matrices in turn, each making band_rows outputs
    Index phases;
    Index half_taps;        ///< taps on each side of the filter's centre
    Index length;           ///< a multiple of band_rows * phases
    const Row<float>* low;  ///< length: lower limits, which may be infinite
    const Row<float>* high; ///< length: upper limits, equal to `low` at exact targets
    Row<float>* state;      ///< length: h
    float stiffness;
    float floor;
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

/// One row of an LDPC code's base graph, with a check in each lane.
struct CheckLayer {
    float* beliefs;  ///< degree x stride: of the checks' bits, updated in place
    float* messages; ///< degree x stride: from the checks to those bits
    Index degree;
    Index stride; ///< a multiple of Row<float>::lanes
};

struct Kernels {
    /// Runs `steps` ADMM steps, then computes the outputs.
    void (*search)(FrameAdmm& search, int steps);
    /// out = M in. `scratch` holds M.rows + 1 rows.
    void (*synthesise)(const Folded<double>& matrix, const Row<double>* in, Row<double>* out,
                       Row<double>* scratch);
    /// out = M^T in.
    void (*analyse)(const Folded<double>& matrix, const Row<double>* in, Row<double>* out,
                    Row<double>* scratch);
    /// Filters `in`, which has `half_taps` more rows at each end, and writes the next input to
    /// `out`. Returns the largest primal residual.
    float (*seamless_step)(const SeamlessAdmm& job, const Row<float>* in, Row<float>* out);
    void (*filter)(const Filtering& job, const double* positions, Index count, float* out);
    /// Returns whether every check held before the update, and no decision has changed in it.
    bool (*check_layer)(const CheckLayer& job);
    float (*multiply_adds)(Index count);
};

extern const Kernels kernels_portable;
extern const Kernels kernels_avx2;
extern const Kernels kernels_avx512;

/// The table of the path in use.
const Kernels& kernels();

} // namespace zerocross
