#include "prover.h"

#include "scratch.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace zerocross {
namespace {

constexpr Index lanes = Row<double>::lanes;
// The active-set method gives up this far past the energy at which the margin meets its floor, so
// that the bound is still under the floor when prove() computes it with other rounding errors.
constexpr double give_up_factor = 1.001;

std::vector<double> lane_of(const std::vector<Row<double>>& rows, Index lane) {
    std::vector<double> values(rows.size());
    std::transform(rows.begin(), rows.end(), values.begin(),
                   [lane](const Row<double>& row) { return row.lane[lane]; });
    return values;
}

} // namespace

Prover::Queue::Queue(Index signs, Index columns)
    : pattern(signs), coordinates(columns), multipliers(signs) {}

Prover::Prover(const FrameSolver::Model& model, const FrameBatch& batch, double tolerance_db)
    : model_(model), batch_(batch), allowed_margin_ratio_(std::pow(10.0, tolerance_db / 20)),
      active_set_(model.gram.data(), model.signs),
      searched_(model.signs, static_cast<Index>(model.search_column.size())) {}

void Prover::add(Index frame, const FrameAdmm& search, Index lane, bool warm_start_only) {
    const auto slot = static_cast<Index>(searched_.frames.size());
    const Index signs = model_.signs;
    const float half_penalty = search.penalty.lane[lane] / 2;
    const std::int8_t* const pattern = batch_.patterns + frame * signs;
    const Row<float>* const state = search.state;
    Row<double>* const multipliers = searched_.multipliers.data();
    Row<double>* const queued_pattern = searched_.pattern.data();
    for (Index i = 0; i < signs; ++i) {
        // m = r max(1 - g, 0), written as (v + |v|) / 2 to avoid an unpredictable branch.
        const float shortfall = 1 - state[i].lane[lane];
        multipliers[i].lane[slot] = half_penalty * (shortfall + std::abs(shortfall));
        queued_pattern[i].lane[slot] = pattern[i];
    }
    if (warm_start_only) {
        solve_exactly(frame, lane_of(searched_.multipliers, slot));
        return;
    }
    for (std::size_t j = 0; j < searched_.coordinates.size(); ++j) {
        searched_.coordinates[j].lane[slot] = search.coordinates[j].lane[lane];
    }
    searched_.frames.push_back(frame);
    if (slot + 1 == lanes) {
        prove(searched_, false);
    }
}

void Prover::flush() {
    prove(searched_, false);
    if (exact_) {
        prove(*exact_, true);
    }
}

void Prover::solve_exactly(Index frame, std::vector<double> multipliers) {
    const std::int8_t* pattern = batch_.patterns + frame * model_.signs;
    const double floor = batch_.floors[frame];
    active_set_.solve(pattern, give_up_factor / (floor * floor), multipliers);

    Queue& queue = exact_ ? *exact_ : exact_.emplace(model_.signs, model_.rank);
    const auto slot = static_cast<Index>(queue.frames.size());
    std::vector<double> x(model_.rank);
    for (Index i = 0; i < model_.signs; ++i) {
        queue.pattern[i].lane[slot] = pattern[i];
        queue.multipliers[i].lane[slot] = multipliers[i];
        const double weight = multipliers[i] * pattern[i];
        for (Index j = 0; weight != 0 && j < model_.rank; ++j) {
            x[j] += weight * model_.response[i * model_.rank + j];
        }
    }
    for (Index j = 0; j < model_.rank; ++j) {
        queue.coordinates[j].lane[slot] = x[j];
    }
    queue.frames.push_back(frame);
    if (slot + 1 == lanes) {
        prove(queue, true);
    }
}

void Prover::prove(Queue& queue, bool exact) {
    const auto count = static_cast<Index>(queue.frames.size());
    if (count == 0) {
        return;
    }
    thread_local std::vector<Row<double>> scratch;
    grow(scratch, 2 * model_.signs + 1);
    FrameProof proof{};
    proof.response = model_.exact_response.view();
    proof.used_response = (exact ? model_.exact_response : model_.truncated_response).view();
    proof.used_synthesis = (exact ? model_.synthesis : model_.truncated_synthesis).view();
    proof.pattern = queue.pattern.data();
    proof.coordinates = queue.coordinates.data();
    proof.multipliers = queue.multipliers.data();
    proof.samples = scratch.data();
    proof.folded = proof.samples + model_.signs;
    kernels().prove(proof, count);

    std::vector<Index> unproven;
    for (Index slot = 0; slot < count; ++slot) {
        const Index frame = queue.frames[slot];
        const double sum = proof.multiplier_sum.lane[slot];
        const double bound = sum > 0 ? std::sqrt(proof.dual_energy.lane[slot]) / sum
                                     : std::numeric_limits<double>::infinity();
        const bool below_floor = bound < batch_.floors[frame];
        const bool usable = !below_floor && proof.min_distance.lane[slot] > 0;
        const double scale = usable ? 1 / std::sqrt(proof.energy.lane[slot]) : 0;
        const double margin = usable ? proof.min_distance.lane[slot] * scale : 0;
        if (!exact && !below_floor && !(bound <= margin * allowed_margin_ratio_)) {
            unproven.push_back(slot);
            continue;
        }
        batch_.margins[frame] = margin;
        batch_.bounds[frame] = bound;
        double* const samples = batch_.samples + frame * model_.samples;
        for (Index i = 0; i < model_.samples; ++i) {
            samples[i] = scale * proof.samples[i].lane[slot];
        }
    }
    for (const Index slot : unproven) {
        solve_exactly(queue.frames[slot], lane_of(queue.multipliers, slot));
    }
    queue.frames.clear();
}

} // namespace zerocross
