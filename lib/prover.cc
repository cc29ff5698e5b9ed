#include "prover.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace zerocross {
namespace {

constexpr Index lanes = Row<double>::lanes;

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
    : model_(model), batch_(batch), allowed_ratio_(std::pow(10.0, tolerance_db / 20)),
      active_set_(model.gram.data(), model.signs), coordinates_(model.rank),
      multipliers_(model.signs), result_(model.signs), scratch_(model.signs + 1) {}

void Prover::add(Index frame, const Search& search, Index lane, bool finish) {
    const auto slot = static_cast<Index>(candidates_.size());
    for (Row<double>& row : coordinates_) {
        row.lane[slot] = 0;
    }
    for (std::size_t j = 0; j < model_.search_column.size(); ++j) {
        coordinates_[model_.search_column[j]].lane[slot] = search.coordinates[j].lane[lane];
    }
    const float half_penalty = search.penalty.lane[lane] / 2;
    for (Index i = 0; i < model_.signs; ++i) {
        // The positive part, without a branch that could not be predicted.
        const float shortfall = 1 - search.state[i].lane[lane];
        multipliers_[i].lane[slot] =
            half_penalty * (shortfall + std::abs(shortfall)) * search.pattern[i].lane[lane];
    }
    if (finish) {
        solve_exactly(slot, slot, frame);
    }
    candidates_.push_back({frame, finish});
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
    active_set_.solve(pattern, 1.001 / (floor * floor), multipliers);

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
    const Kernels& run = kernels();
    const auto count = static_cast<Index>(candidates_.size());
    const auto square = [](double value) { return value * value; };

    // Weak duality: for any multipliers m >= 0, margin <= |B^T (pattern * m)| / sum(m).
    run.analyse(model_.exact_response.view(), multipliers_.data(), result_.data(), scratch_.data());
    const Row<double> reach = column_sums(result_, model_.rank, square);
    const Row<double> total =
        column_sums(multipliers_, model_.signs, [](double value) { return std::abs(value); });
    const Row<double> energy = column_sums(coordinates_, model_.rank, square);

    run.synthesise(model_.exact_response.view(), coordinates_.data(), result_.data(),
                   scratch_.data());
    Row<double> lowest;
    std::fill_n(lowest.lane, lanes, std::numeric_limits<double>::infinity());
    for (Index i = 0; i < model_.signs; ++i) {
        for (Index slot = 0; slot < count; ++slot) {
            const double sign = batch_.patterns[candidates_[slot].frame * model_.signs + i];
            lowest.lane[slot] = std::min(lowest.lane[slot], sign * result_[i].lane[slot]);
        }
    }

    run.synthesise(model_.synthesis.view(), coordinates_.data(), result_.data(), scratch_.data());
    Index again = 0;
    for (Index slot = 0; slot < count; ++slot) {
        const auto [frame, exact] = candidates_[slot];
        const double bound = total.lane[slot] > 0 ? std::sqrt(reach.lane[slot]) / total.lane[slot]
                                                  : std::numeric_limits<double>::infinity();
        const bool hopeless = bound < batch_.floors[frame];
        const bool usable = !hopeless && lowest.lane[slot] > 0;
        const double scale = usable ? 1 / std::sqrt(energy.lane[slot]) : 0;
        const double margin = usable ? lowest.lane[slot] * scale : 0;
        if (!exact && !hopeless && !(bound <= margin * allowed_ratio_)) {
            solve_exactly(slot, again, frame);
            candidates_[again++] = {frame, true};
            continue;
        }
        batch_.margins[frame] = margin;
        batch_.bounds[frame] = bound;
        for (Index i = 0; i < model_.samples; ++i) {
            batch_.samples[frame * model_.samples + i] = scale * result_[i].lane[slot];
        }
    }
    candidates_.resize(again);
}

} // namespace zerocross
