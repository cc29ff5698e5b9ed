// The inner loops, compiled once for each instruction set.
//
// Only plain data crosses this header. An inline library function compiled with AVX could
// otherwise be the copy that the linker keeps, and crash an older CPU.
#pragma once

#include <cstddef>

namespace zerocross {

using Index = std::ptrdiff_t;

/// Independent problems sit side by side, one in each lane of a row.
template <typename T>
struct alignas(64) Row {
    static constexpr Index lanes = 128 / sizeof(T);
    T lane[lanes];
};

/// The top halves of a matrix's symmetric and antisymmetric columns, which cost half the work.
template <typename T>
struct Folded {
    const T* by_row[2];    ///< [parity][row * columns[parity] + column]
    const T* by_column[2]; ///< [parity][column * ceil(rows / 2) + row]
    Index columns[2];
    Index rows;
};

/// ADMM on one frame per lane. `state` is the Douglas-Rachford variable times the pattern: its
/// part above 1 is a constraint's slack, and its shortfall from 1 a scaled multiplier.
struct Search {
    Folded<float> response;
    const float* power; ///< squared norm of each column of the response
    Row<float>* pattern;
    Row<float>* state;
    Row<float>* coordinates;
    Row<float>* gain;        ///< scratch, one row per column
    Row<float>* folded;      ///< scratch, rows + 1
    Row<float> penalty;      ///< in: ADMM's r for the next steps
    Row<float> rescale;      ///< in: the previous penalty over this one
    Row<float> lowest;       ///< out: min of pattern * y for `coordinates`
    Row<float> energy;       ///< out: |coordinates|^2
    Row<float> least_energy; ///< out: the multipliers' lower bound on energy at margin 1
};

constexpr Index band_rows = 8;

/// ADMM on a long signal, whose linear step is a filter.
struct Banded {
    const float* bands; ///< `phases` matrices in turn, each making band_rows outputs
    Index phases;
    Index half;   ///< the filter's reach
    Index length; ///< a multiple of band_rows * phases
    const Row<float>* low;
    const Row<float>* high;
    Row<float>* state;
    float stiffness;
    float floor;
};

struct Filtering {
    const float* bank;
    Index phases;
    Index width;
    Index centre;
    const float* in; ///< interleaved I and Q
    Index size;      ///< in complex samples
};

struct Kernels {
    void (*search)(Search& search, int steps);
    /// out = M in. `scratch` holds M.rows + 1 rows.
    void (*synthesise)(const Folded<double>& matrix, const Row<double>* in, Row<double>* out,
                       Row<double>* scratch);
    /// out = M^T in.
    void (*analyse)(const Folded<double>& matrix, const Row<double>* in, Row<double>* out,
                    Row<double>* scratch);
    /// Filters `in`, which has `half` more rows at each end, and writes the next input to `out`.
    /// Returns the largest residual.
    float (*banded_step)(const Banded& job, const Row<float>* in, Row<float>* out);
    void (*filter)(const Filtering& job, const double* positions, Index count, float* out);
    float (*multiply_adds)(Index count);
};

extern const Kernels kernels_portable;
extern const Kernels kernels_avx2;
extern const Kernels kernels_avx512;

/// The table of the path in use.
const Kernels& kernels();

} // namespace zerocross
