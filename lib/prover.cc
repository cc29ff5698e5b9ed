#include "prover.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace zerocross {
namespace {

constexpr Index lanes = Row<double>::lanes;
// The active-set method gives up this far past the energy at which the margin meets its floor, so
// that the bound is still under the floor when prove() computes it with other rounding errors.
constexpr double give_up_factor = 1.001;

template <typename Term>
Row<double> column_sums(const std::vector<Row<double>>& rows, Index count, Term term) {
    Row<double> sum{};
    for (Index i = 0; i < count; ++i) {
        for (Index lane = 0; lane < lanes; ++lane) {
            sum.lane[lane] += term(rows[i].lane[lane]);
        }
    }
    return sum;
}

} // namespace

Prover::Prover(const FrameSolver::Model& model, const FrameBatch& batch, double tolerance_db)
    : model_(model), batch_(batch), allowed_margin_ratio_(std::pow(10.0, tolerance_db / 20)),
      active_set_(model.gram.data(), model.signs), coordinates_(model.rank),
      multipliers_(model.signs), result_(model.signs), scratch_(model.signs + 1) {}

void Prover::add(Index frame, const FrameAdmm& search, Index lane, bool warm_start_only) {
    const auto slot = static_cast<Index>(candidates_.size());
    for (Row<double>& row : coordinates_) {
        row.lane[slot] = 0;
    }
    for (std::size_t j = 0; j < model_.search_column.size(); ++j) {
        coordinates_[model_.search_column[j]].lane[slot] = search.coordinates[j].lane[lane];
    }
    const float half_penalty = search.penalty.lane[lane] / 2;
    for (Index i = 0; i < model_.signs; ++i) {
        // m = r max(1 - g, 0), written as (v + |v|) / 2 to avoid an unpredictable branch.
        const float shortfall = 1 - search.state[i].lane[lane];
        multipliers_[i].lane[slot] =
            half_penalty * (shortfall + std::abs(shortfall)) * search.pattern[i].lane[lane];
    }
    if (warm_start_only) {
        solve_exactly(slot, slot, frame);
    }
    candidates_.push_back({frame, warm_start_only});
    while (static_cast<Index>(candidates_.size()) == lanes) {
        prove();
    }
}

void Prover::flush() {
    while (!candidates_.empty()) {
        prove();
    }
}

/// Starts from the multipliers in slot `from`, and leaves the optimum in slot `to`.
void Prover::solve_exactly(Index from, Index to, Index frame) {
    const std::int8_t* pattern = batch_.patterns + frame * model_.signs;
    const double floor = batch_.floors[frame];
    std::vector<double> multipliers(model_.signs);
    for (Index i = 0; i < model_.signs; ++i) {
        multipliers[i] = std::abs(multipliers_[i].lane[from]);
    }
    active_set_.solve(pattern, give_up_factor / (floor * floor), multipliers);

    std::vector<double> x(model_.rank);
    for (Index i = 0; i < model_.signs; ++i) {
        const double weight = multipliers[i] * pattern[i];
        multipliers_[i].lane[to] = weight;
        for (Index j = 0; weight != 0 && j < model_.rank; ++j) {
            x[j] += weight * model_.response[i * model_.rank + j];
        }
    }
    for (Index j = 0; j < model_.rank; ++j) {
        coordinates_[j].lane[to] = x[j];
    }
}

void Prover::prove() {
    const Kernels& simd = kernels();
    const auto count = static_cast<Index>(candidates_.size());
    const auto square = [](double value) { return value * value; };

    simd.analyse(model_.exact_response.view(), multipliers_.data(), result_.data(),
                 scratch_.data());
    const Row<double> dual_energy = column_sums(result_, model_.rank, square);
    const Row<double> multiplier_sum =
        column_sums(multipliers_, model_.signs, [](double value) { return std::abs(value); });
    const Row<double> energy = column_sums(coordinates_, model_.rank, square);

    simd.synthesise(model_.exact_response.view(), coordinates_.data(), result_.data(),
                    scratch_.data());
    Row<double> min_distance;
    std::fill_n(min_distance.lane, lanes, std::numeric_limits<double>::infinity());
    for (Index i = 0; i < model_.signs; ++i) {
        for (Index slot = 0; slot < count; ++slot) {
            const double sign = batch_.patterns[candidates_[slot].frame * model_.signs + i];
            min_distance.lane[slot] =
                std::min(min_distance.lane[slot], sign * result_[i].lane[slot]);
        }
    }

    simd.synthesise(model_.synthesis.view(), coordinates_.data(), result_.data(), scratch_.data());
    Index retries = 0;
    for (Index slot = 0; slot < count; ++slot) {
        const auto [frame, exact] = candidates_[slot];
        const double bound = multiplier_sum.lane[slot] > 0
                                 ? std::sqrt(dual_energy.lane[slot]) / multiplier_sum.lane[slot]
                                 : std::numeric_limits<double>::infinity();
        const bool below_floor = bound < batch_.floors[frame];
        const bool usable = !below_floor && min_distance.lane[slot] > 0;
        const double scale = usable ? 1 / std::sqrt(energy.lane[slot]) : 0;
        const double margin = usable ? min_distance.lane[slot] * scale : 0;
        if (!exact && !below_floor && !(bound <= margin * allowed_margin_ratio_)) {
            solve_exactly(slot, retries, frame);
            candidates_[retries++] = {frame, true};
            continue;
        }
        batch_.margins[frame] = margin;
        batch_.bounds[frame] = bound;
        for (Index i = 0; i < model_.samples; ++i) {
            batch_.samples[frame * model_.samples + i] = scale * result_[i].lane[slot];
        }
    }
    candidates_.resize(retries);
}

} // namespace zerocross
