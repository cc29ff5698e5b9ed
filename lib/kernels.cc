// Built once for each instruction set; ZEROCROSS_KERNELS names the table.
#include "kernels.h"

namespace zerocross {
namespace {

// A tile of a matrix product keeps 2 * tile_rows sums in vector registers. Taller tiles load less
// per multiply-add, as long as the sums and operands fit: AVX-512 has 32 registers, the others 16.
#if defined(__AVX512F__)
constexpr Index vector_bytes = 64;
constexpr int tile_rows = 8;
#elif defined(__AVX2__)
constexpr Index vector_bytes = 32;
constexpr int tile_rows = 6;
#else
constexpr Index vector_bytes = 16;
constexpr int tile_rows = 4;
#endif

constexpr Index row_vectors = row_bytes / vector_bytes;
constexpr Index floats = vector_bytes / sizeof(float);
// ADMM's over-relaxation. 1 is plain ADMM; more takes longer steps, and it converges only under 2.
constexpr float relaxation = 1.88F;
constexpr float huge = 1e30F;  // starts a search for a minimum
constexpr float tiny = 1e-20F; // makes the bound 0, not 0 / 0, where all multipliers are zero

using Floats [[gnu::vector_size(vector_bytes), gnu::may_alias]] = float;
using Doubles [[gnu::vector_size(vector_bytes), gnu::may_alias]] = double;

Floats* vectors(Row<float>& row) {
    return reinterpret_cast<Floats*>(row.lane);
}
Doubles* vectors(Row<double>& row) {
    return reinterpret_cast<Doubles*>(row.lane);
}
const Floats* vectors(const Row<float>& row) {
    return reinterpret_cast<const Floats*>(row.lane);
}
const Doubles* vectors(const Row<double>& row) {
    return reinterpret_cast<const Doubles*>(row.lane);
}

Floats larger(Floats a, Floats b) {
    return a > b ? a : b;
}
Floats smaller(Floats a, Floats b) {
    return a < b ? a : b;
}

Floats load(const float* unaligned) {
    Floats value;
    __builtin_memcpy(&value, unaligned, sizeof value);
    return value;
}

/// The values from `first` on, with zeros outside 0 to size - 1.
Floats load_padded(const float* values, Index first, Index size) {
    if (first >= 0 && first + floats <= size) {
        return load(values + first);
    }
    Floats padded = {};
    for (Index i = first < 0 ? -first : 0; i < floats && first + i < size; ++i) {
        padded[i] = values[first + i];
    }
    return padded;
}

/// `height` rows of a product, held in registers. Element (i, k) is matrix[k * stride + i].
template <int height, typename T>
void multiply_tile(const T* matrix, Index stride, Index depth, const Row<T>* in, Row<T>* out) {
    for (Index v = 0; v < row_vectors; v += 2) {
        decltype(+*vectors(*in)) sum[height][2] = {};
        for (Index k = 0; k < depth; ++k) {
            const auto left = vectors(in[k])[v];
            const auto right = vectors(in[k])[v + 1];
#pragma GCC unroll 8
            for (int i = 0; i < height; ++i) {
                sum[i][0] += matrix[k * stride + i] * left;
                sum[i][1] += matrix[k * stride + i] * right;
            }
        }
#pragma GCC unroll 8
        for (int i = 0; i < height; ++i) {
            vectors(out[i])[v] = sum[i][0];
            vectors(out[i])[v + 1] = sum[i][1];
        }
    }
}

template <typename T, int height = tile_rows>
void multiply(const T* matrix, Index rows, Index depth, const Row<T>* in, Row<T>* out,
              Index row = 0) {
    for (; row + height <= rows; row += height) {
        multiply_tile<height>(matrix + row, rows, depth, in, out + row);
    }
    if constexpr (height > 1) {
        multiply<T, height - 1>(matrix, rows, depth, in, out, row);
    }
}

template <typename T>
Index half_of(const Folded<T>& matrix) {
    return (matrix.rows + 1) / 2;
}

template <typename T>
void analyse_folded(const Folded<T>& m, const Row<T>* folded, Row<T>* out) {
    multiply(m.by_row[0], m.columns[0], half_of(m), folded, out);
    multiply(m.by_row[1], m.columns[1], m.rows / 2, folded + half_of(m), out + m.columns[0]);
}

template <typename T>
void synthesise_folded(const Folded<T>& m, const Row<T>* in, Row<T>* folded) {
    multiply(m.by_column[0], half_of(m), m.columns[0], in, folded);
    multiply(m.by_column[1], half_of(m), m.columns[1], in + m.columns[0], folded + half_of(m));
}

/// Unfolds, replaces each value y by visit(row, vector, y), and folds again, in one pass.
template <typename T, typename Visit>
void refold(Index rows, Row<T>* folded, Visit visit) {
    Row<T>* odd = folded + (rows + 1) / 2;
    for (Index i = 0; i < rows / 2; ++i) {
        for (Index v = 0; v < row_vectors; ++v) {
            const auto e = vectors(folded[i])[v];
            const auto o = vectors(odd[i])[v];
            const auto top = visit(i, v, e + o);
            const auto bottom = visit(rows - 1 - i, v, e - o);
            vectors(folded[i])[v] = top + bottom;
            vectors(odd[i])[v] = top - bottom;
        }
    }
    for (Index v = 0; rows % 2 == 1 && v < row_vectors; ++v) {
        vectors(folded[rows / 2])[v] = visit(rows / 2, v, vectors(folded[rows / 2])[v]);
    }
}

void synthesise(const Folded<double>& m, const Row<double>* in, Row<double>* out,
                Row<double>* scratch) {
    synthesise_folded(m, in, scratch);
    refold(m.rows, scratch, [=](Index i, Index v, Doubles y) { return vectors(out[i])[v] = y; });
}

void analyse(const Folded<double>& m, const Row<double>* in, Row<double>* out,
             Row<double>* scratch) {
    refold(m.rows, scratch, [=](Index i, Index v, Doubles) { return vectors(in[i])[v]; });
    analyse_folded(m, scratch, out);
}

void sum_squares(const Row<float>* rows, Index count, Row<float>& out) {
    for (Index v = 0; v < row_vectors; ++v) {
        Floats sum = {};
        for (Index j = 0; j < count; ++j) {
            sum += vectors(rows[j])[v] * vectors(rows[j])[v];
        }
        vectors(out)[v] = sum;
    }
}

/// The equations are with FrameAdmm, in kernels.h.
void search(FrameAdmm& s, int steps) {
    const Index rows = s.response.rows;
    const Index rank = s.response.columns[0] + s.response.columns[1];
    const Floats one = Floats{} + 1.0F;
    Row<float>* const pattern = s.pattern;
    Row<float>* const state = s.state;

    for (Index j = 0; j < rank; ++j) {
        for (Index v = 0; v < row_vectors; ++v) {
            const Floats r = vectors(s.penalty)[v];
            vectors(s.gain[j])[v] = r / (one + r * s.power[j]);
        }
    }
    const auto linear_step = [&] {
        analyse_folded(s.response, s.folded, s.coordinates);
        for (Index j = 0; j < rank; ++j) {
            for (Index v = 0; v < row_vectors; ++v) {
                vectors(s.coordinates[j])[v] *= vectors(s.gain[j])[v];
            }
        }
        synthesise_folded(s.response, s.coordinates, s.folded);
    };
    const auto advance = [=](Index i, Index v, Floats distance) {
        Floats& g = vectors(state[i])[v];
        return g += relaxation * (distance - larger(g, one));
    };
    const auto reflect = [=](Floats g) { return 2.0F * larger(g, one) - g; };

    // Under 1, g holds -m / r. Rescale that part, so that a new penalty leaves m as it was.
    const Floats* const rescale = vectors(s.rescale);
    refold(rows, s.folded, [=](Index i, Index v, Floats) {
        Floats& g = vectors(state[i])[v];
        const Floats clamped = larger(g, one);
        g = clamped + (g - clamped) * rescale[v];
        return vectors(pattern[i])[v] * reflect(g);
    });
    for (int step = 1; step < steps; ++step) {
        linear_step();
        refold(rows, s.folded, [=](Index i, Index v, Floats y) {
            const Floats c = vectors(pattern[i])[v];
            return c * reflect(advance(i, v, c * y));
        });
    }
    linear_step();

    // The last update also gathers both sides of the duality gap. The factor r in m cancels.
    Floats min_distance[row_vectors];
    Floats multiplier_sum[row_vectors] = {};
    for (Floats& value : min_distance) {
        value = one * huge;
    }
    refold(rows, s.folded, [=, &min_distance, &multiplier_sum](Index i, Index v, Floats y) {
        const Floats c = vectors(pattern[i])[v];
        const Floats multiplier = larger(one - advance(i, v, c * y), Floats{});
        min_distance[v] = smaller(min_distance[v], c * y);
        multiplier_sum[v] += multiplier;
        return c * multiplier;
    });
    sum_squares(s.coordinates, rank, s.energy);
    analyse_folded(s.response, s.folded, s.gain);
    sum_squares(s.gain, rank, s.energy_bound);
    for (Index v = 0; v < row_vectors; ++v) {
        vectors(s.min_distance)[v] = min_distance[v];
        vectors(s.energy_bound)[v] =
            multiplier_sum[v] * multiplier_sum[v] / (vectors(s.energy_bound)[v] + tiny);
    }
}

float seamless_step(const SeamlessAdmm& job, const Row<float>* in, Row<float>* out) {
    const SeamlessAdmm b = job;
    const Index depth = 2 * b.half_taps + band_rows;
    const Floats one = Floats{} + 1.0F;
    const bool floored = b.floor > 0;
    Floats max_squared_residual = {};
    for (Index first = 0, band = 0; first < b.length; first += band_rows) {
        Row<float> y[band_rows];
        multiply(b.bands + band * depth * band_rows, band_rows, depth, in + first - b.half_taps, y);
        band = band + 1 < b.phases ? band + 1 : 0;
        for (Index i = first; i < first + band_rows; ++i) {
            for (Index v = 0; v < row_vectors; ++v) {
                const Floats low = vectors(b.low[i])[v];
                const Floats high = vectors(b.high[i])[v];
                const Floats stiffness = low == high ? one : one * b.stiffness;
                const Floats floor = low == high ? one : one * b.floor;
                const auto prox = [&](Floats h) {
                    const Floats pulled = h + stiffness * (smaller(larger(h, low), high) - h);
                    return floored ? smaller(larger(pulled, floor * low), floor * high) : pulled;
                };
                Floats& h = vectors(b.state[i])[v];
                const Floats residual = vectors(y[i - first])[v] - prox(h);
                max_squared_residual = larger(max_squared_residual, residual * residual);
                h += relaxation * residual;
                vectors(out[i])[v] = 2.0F * prox(h) - h;
            }
        }
    }
    float largest = 0;
    for (Index lane = 0; lane < floats; ++lane) {
        largest = max_squared_residual[lane] > largest ? max_squared_residual[lane] : largest;
    }
    return __builtin_sqrtf(largest);
}

/// The magnitude of the box-plus of two magnitudes, with ln(1 + exp(-x)) as a straight line.
Floats box_plus(Floats a, Floats b) {
    const auto correction = [](Floats x) { return larger(0.625F - 0.25F * x, Floats{}); };
    const Floats least = smaller(a, b);
    return larger(least + correction(a + b) - correction(larger(a, b) - least), Floats{});
}

bool check_layer(const CheckLayer& job) {
    const auto load = [](const float* from) {
        Floats values;
        __builtin_memcpy(&values, from, sizeof values);
        return values;
    };
    const auto store = [](float* to, Floats values) {
        __builtin_memcpy(to, &values, sizeof values);
    };
    using Mask = decltype(Floats{} < Floats{});
    constexpr float most_message = 60; // keeps beliefs from growing without bound
    const CheckLayer b = job;
    Mask unsettled = {};
    for (Index first = 0; first < b.stride; first += floats) {
        Floats least = Floats{} + most_message;
        Floats others = least; // the box-plus of all but the least
        Mask negative = {};
        Mask odd = {};
        for (Index at = first; at < b.degree * b.stride; at += b.stride) {
            const Floats belief = load(b.beliefs + at);
            const Floats input = belief - load(b.messages + at);
            const Floats magnitude = larger(input, -input);
            others = box_plus(others, larger(magnitude, least));
            least = smaller(magnitude, least);
            negative ^= input < 0;
            odd ^= belief < 0;
        }
        const Floats all = box_plus(others, least);
        unsettled |= odd;
        for (Index at = first; at < b.degree * b.stride; at += b.stride) {
            const Floats belief = load(b.beliefs + at);
            const Floats input = belief - load(b.messages + at);
            const Floats magnitude = larger(input, -input) == least ? others : all;
            const Floats output = (negative ^ (input < 0)) != 0 ? -magnitude : magnitude;
            unsettled |= (belief < 0) ^ (input + output < 0);
            store(b.messages + at, output);
            store(b.beliefs + at, input + output);
        }
    }
    int any = 0;
    for (Index lane = 0; lane < floats; ++lane) {
        any |= unsettled[lane];
    }
    return any == 0;
}

/// Horizontal sum of interleaved lanes: I into out[0], and Q into out[1].
void store_sum(Floats sum, float* out) {
    using Quad [[gnu::vector_size(16)]] = float;
    Quad quads[floats / 4];
    __builtin_memcpy(quads, &sum, sizeof sum);
    Quad quad = quads[0];
    for (Index q = 1; q < floats / 4; ++q) {
        quad += quads[q];
    }
    out[0] = quad[0] + quad[2];
    out[1] = quad[1] + quad[3];
}

// Filter outputs computed together. Their independent sums hide the latency of a multiply-add.
constexpr int interleaved_outputs = 4;

template <int outputs>
void filter_group(const Filtering& f, const double* positions, double shift, float* out) {
    const auto phases = static_cast<double>(f.phases);
    const auto width = static_cast<double>(f.width);
    const auto end = static_cast<double>(f.size);
    const float* taps[outputs];
    Index first[outputs];
    bool inside = true;
#pragma GCC unroll 4
    for (int k = 0; k < outputs; ++k) {
        // A position far outside the input, or NaN, moves to where the taps meet only zeros.
        const double wanted = positions[k] + shift;
        const double position = wanted > -width && wanted < end ? wanted : end;
        const double whole = __builtin_floor(position);
        const auto phase = static_cast<Index>((position - whole) * phases);
        taps[k] = f.bank + (phase < f.phases ? phase : f.phases - 1) * f.width;
        first[k] = 2 * static_cast<Index>(whole);
        inside = inside && first[k] >= 0 && first[k] + f.width <= 2 * f.size;
    }
    Floats sums[outputs] = {};
    for (Index j = 0; inside && j < f.width; j += floats) {
#pragma GCC unroll 4
        for (int k = 0; k < outputs; ++k) {
            sums[k] += load(taps[k] + j) * load(f.in + first[k] + j);
        }
    }
#pragma GCC unroll 4
    for (int k = 0; k < outputs; ++k) {
        for (Index j = 0; !inside && j < f.width; j += floats) {
            sums[k] += load(taps[k] + j) * load_padded(f.in, first[k] + j, 2 * f.size);
        }
        store_sum(sums[k], out + Index{2} * k);
    }
}

void filter(const Filtering& job, const double* positions, Index count, float* out) {
    const Filtering f = job;
    // Half a phase makes the truncation in filter_group() round to the nearest phase.
    const double shift = 0.5 / static_cast<double>(f.phases) - static_cast<double>(f.centre);
    Index i = 0;
    for (; i + interleaved_outputs <= count; i += interleaved_outputs) {
        filter_group<interleaved_outputs>(f, positions + i, shift, out + 2 * i);
    }
    for (; i < count; ++i) {
        filter_group<1>(f, positions + i, shift, out + 2 * i);
    }
}

float multiply_adds(Index count) {
    // Enough independent sums to keep the multiply-add units busy, and few enough for 16 registers.
    constexpr int chains = 12;
    Floats sums[chains];
    for (int k = 0; k < chains; ++k) {
        sums[k] = Floats{} + static_cast<float>(k + 2);
    }
    for (Index done = 0; done < count; done += chains * floats) {
#pragma GCC unroll 12
        for (Floats& sum : sums) {
            sum = sum * 0.5F + 0.25F;
        }
    }
    float total = 0;
    for (const Floats& sum : sums) {
        total += sum[0];
    }
    return total;
}

} // namespace

const Kernels ZEROCROSS_KERNELS = {search, synthesise,  analyse,      seamless_step,
                                   filter, check_layer, multiply_adds};

} // namespace zerocross
