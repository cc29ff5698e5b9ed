#include "zerocross/frame_solver.h"

#include "prover.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <future>
#include <stdexcept>

namespace zerocross {
namespace {

constexpr Index lanes = Row<float>::lanes;
constexpr int steps_per_check = 4;
constexpr int most_steps = 240;            // by then the exact finish is the cheaper way
constexpr double finest_search_db = 0.005; // and so it is for gaps under this
constexpr float first_penalty = 2.5F;
constexpr float most_penalty = 300;

/// One thread's share of a batch. A lane whose frame is done takes the next frame at once.
class Worker {
public:
    Worker(const FrameSolver::Model& model, const FrameBatch& batch, double tolerance_db,
           std::atomic<Index>& unclaimed)
        : model_(model), batch_(batch), unclaimed_(unclaimed), prover_(model, batch, tolerance_db),
          always_finish_(tolerance_db < finest_search_db),
          // A little inside the tolerance, so that few candidates fail their proof.
          allowed_ratio_(static_cast<float>(
              std::pow(10.0, (always_finish_ ? 0.05 : tolerance_db - 0.001) / 10))),
          rows_(3 * model.signs + 1 + 2 * model.rank) {
        search_.response = model.search_response.view();
        search_.power = model.search_power.data();
        search_.pattern = rows_.data();
        search_.state = search_.pattern + model.signs;
        search_.folded = search_.state + model.signs;
        search_.coordinates = search_.folded + model.signs + 1;
        search_.gain = search_.coordinates + model.rank;
    }

    /// Returns the number of checks, summed over frames.
    Index run() {
        Index checks = 0;
        for (Index lane = 0; lane < lanes; ++lane) {
            load(lane);
        }
        while (std::any_of(frame_, frame_ + lanes, [](Index frame) { return frame >= 0; })) {
            kernels().search(search_, steps_per_check);
            for (Index lane = 0; lane < lanes; ++lane) {
                if (frame_[lane] >= 0) {
                    review(lane);
                    ++checks;
                }
            }
        }
        prover_.flush();
        return checks;
    }

private:
    void load(Index lane) {
        if (next_ == claimed_end_) {
            // Long claims keep threads off each other's pages, and short ones even out the end.
            const Index claim = std::clamp<Index>((batch_.frames - unclaimed_) / 16, 8, 4096);
            next_ = unclaimed_.fetch_add(claim);
            claimed_end_ = next_ + claim;
        }
        const Index frame = next_ < batch_.frames ? next_++ : -1;
        for (Index i = 0; i < model_.signs; ++i) {
            search_.pattern[i].lane[lane] =
                frame < 0 ? 0.0F : static_cast<float>(batch_.patterns[frame * model_.signs + i]);
            search_.state[i].lane[lane] = 0;
        }
        search_.penalty.lane[lane] = first_penalty;
        search_.rescale.lane[lane] = 1;
        frame_[lane] = frame;
        steps_[lane] = 0;
    }

    void review(Index lane) {
        const float lowest = search_.lowest.lane[lane];
        const float least_energy = search_.least_energy.lane[lane];
        const double floor = batch_.floors[frame_[lane]];
        const bool close = lowest > 0 && search_.energy.lane[lane] <=
                                             lowest * lowest * least_energy * allowed_ratio_;
        const bool hopeless = least_energy * floor * floor > 1.02;
        steps_[lane] += steps_per_check;
        if (close || hopeless || steps_[lane] >= most_steps) {
            prover_.add(frame_[lane], search_, lane, !hopeless && (always_finish_ || !close));
            load(lane);
            return;
        }
        // The best penalty grows with the square root of the energy that a symbol needs.
        const float previous = search_.penalty.lane[lane];
        const float best = 1.5F * std::sqrt(least_energy / static_cast<float>(model_.symbols));
        search_.penalty.lane[lane] = std::clamp(best, previous, most_penalty);
        search_.rescale.lane[lane] = previous / search_.penalty.lane[lane];
    }

    Search search_{};
    const FrameSolver::Model& model_;
    const FrameBatch& batch_;
    std::atomic<Index>& unclaimed_;
    Prover prover_;
    bool always_finish_;
    float allowed_ratio_;
    std::vector<Row<float>> rows_;
    Index next_ = 0;
    Index claimed_end_ = 0;
    Index frame_[lanes] = {};
    int steps_[lanes] = {};
};

WhitenedLink checked(const WhitenedLink& link) {
    const Index rank = link.response.columns;
    if (rank < 1 || rank > link.response.rows || link.synthesis.columns != rank ||
        link.synthesis.rows > link.response.rows || link.even < 0 || link.even > rank ||
        link.symbols < 1) {
        throw std::invalid_argument("the matrices of the whitened link do not fit together");
    }
    return link;
}

} // namespace

FrameSolver::FrameSolver(const WhitenedLink& link)
    : model_(std::make_shared<const Model>(checked(link))) {}

double FrameSolver::solve(const FrameBatch& batch, double tolerance_db, int threads) const {
    std::atomic<Index> unclaimed{0};
    const auto work = [&] { return Worker(*model_, batch, tolerance_db, unclaimed).run(); };
    // A thread pays for its start only if it fills its lanes a few times.
    const Index useful = std::min<Index>(threads, batch.frames / (4 * lanes));
    std::vector<std::future<Index>> others;
    for (Index i = 1; i < useful; ++i) {
        others.push_back(std::async(std::launch::async, work));
    }
    Index checks = work();
    for (auto& other : others) {
        checks += other.get();
    }
    const auto columns = static_cast<Index>(model_->search_column.size());
    const Index per_product = columns * ((model_->signs + 1) / 2);
    return static_cast<double>(checks * (2 * steps_per_check + 1) * per_product);
}

} // namespace zerocross
