// The sums of the frame solver's proof.
#pragma once

#include "products.h"

namespace zerocross {
namespace {

/// Unfolds, replaces each value y by visit(row, y), and folds again, in one pass over vector `v`.
template <typename P, typename T, typename Visit>
void refold(Index rows, Row<T>* folded, Index v, Visit visit) {
    Row<T>* odd = folded + (rows + 1) / 2;
    for (Index i = 0; i < rows / 2; ++i) {
        const auto e = P::at(folded[i], v);
        const auto o = P::at(odd[i], v);
        const auto top = visit(i, e + o);
        const auto bottom = visit(rows - 1 - i, e - o);
        P::at(folded[i], v) = top + bottom;
        P::at(odd[i], v) = top - bottom;
    }
    if (rows % 2 == 1) {
        P::at(folded[rows / 2], v) = visit(rows / 2, P::at(folded[rows / 2], v));
    }
}

/// out = M in, for a block-diagonal M.
template <typename P, typename T>
void multiply_blocks(const Blocks<T>& m, const Row<T>* in, Row<T>* out) {
    for (int b = 0; b < 2; in += m.depth[b], out += m.rows[b], ++b) {
        multiply<P>(m.values[b], m.rows[b], m.rows[b], m.depth[b], in, out);
    }
}

template <typename P>
void synthesise(const Folded<double>& m, const Row<double>* in, Row<double>* out,
                Row<double>* scratch) {
    multiply_blocks<P>(m.forward, in, scratch);
    for (Index v = 0; v < P::count; ++v) {
        refold<P>(m.rows, scratch, v, [=](Index i, auto y) { return P::at(out[i], v) = y; });
    }
}

/// The equations are with FrameProof, in kernels.h.
template <typename P>
void prove_lanes(FrameProof& proof) {
    using V = typename P::template Vector<double>;
    const Index signs = proof.response.rows;
    const Index rank = proof.response.transposed.rows[0] + proof.response.transposed.rows[1];
    const Index columns =
        proof.used_response.forward.depth[0] + proof.used_response.forward.depth[1];
    const Row<double>* const pattern = proof.pattern;
    const Row<double>* const multipliers = proof.multipliers;
    for (Index v = 0; v < P::count; ++v) {
        V sum = {};
        refold<P>(signs, proof.folded, v, [=, &sum](Index i, V) {
            sum += P::at(multipliers[i], v);
            return P::at(multipliers[i], v) * P::at(pattern[i], v);
        });
        P::at(proof.multiplier_sum, v) = sum;
    }
    multiply_blocks<P>(proof.response.transposed, proof.folded, proof.samples);
    multiply_blocks<P>(proof.used_response.forward, proof.coordinates, proof.folded);
    for (Index v = 0; v < P::count; ++v) {
        P::at(proof.dual_energy, v) = sum_squares<P>(proof.samples, rank, v);
        P::at(proof.energy, v) = sum_squares<P>(proof.coordinates, columns, v);
        V least = V{} + __builtin_inf();
        refold<P>(signs, proof.folded, v, [=, &least](Index i, V y) {
            least = smaller(least, y * P::at(pattern[i], v));
            return y;
        });
        P::at(proof.min_distance, v) = least;
    }
    synthesise<P>(proof.used_synthesis, proof.coordinates, proof.samples, proof.folded);
}

inline void prove(FrameProof& job, Index lanes) {
    return lanes * Index{sizeof(double)} <= narrow_bytes ? prove_lanes<Narrow>(job)
                                                         : prove_lanes<Whole>(job);
}

} // namespace
} // namespace zerocross
