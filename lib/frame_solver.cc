#include "zerocross/frame_solver.h"

#include "frame_schedule.h"
#include "prover.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <future>
#include <stdexcept>

namespace zerocross {
namespace {

constexpr Index lanes = Row<float>::lanes;
constexpr Index narrow_lanes = narrow_bytes / sizeof(float);

// ADMM converges slowly near the optimum. For a tolerance finer than this, the active-set method
// takes over; it is slower, but exact.
constexpr double min_admm_tolerance_db = 0.005;
// The gap at which ADMM stops when it only gives a warm start: a smaller gap takes more steps, and
// leaves the active-set method fewer constraints to correct.
constexpr double warm_start_gap_db = 0.05;
// ADMM aims this far inside the tolerance, so that rounding fails few candidates in their proof.
constexpr double tolerance_guard_db = 0.001;
// Products in 16 bits err in proportion to |x|, which grows with the frame. Beyond these limits
// that would fail too many proofs, so the search stays in single precision.
constexpr Index max_rounded_signs = 256;
constexpr double min_rounded_tolerance_db = 0.04;
// The error of a distance, over |x|, that they seldom pass.
constexpr float rounding_guard = 5e-6F;
// How much the vectors grow in the first steps. It falls about as 1 / steps.
constexpr float first_headroom = 4;
// ADMM gives a frame up once its energy bound is this factor above the limit. The excess allows
// for single precision and the truncated B; if it is too small, the active-set method has to run.
constexpr double give_up_factor = 1.02;

// Guided self-scheduling: a thread claims a share of the remaining frames. Long claims keep threads
// off each other's memory pages, and short ones balance the load at the end.
constexpr Index claim_divisor = 16;
constexpr Index min_claim_frames = 8;
constexpr Index max_claim_frames = 4096;
// A thread repays its start-up only if it fills its lanes a few times.
constexpr Index min_frames_per_thread = 4 * lanes;

/// One thread's share of a batch. A lane whose frame is done takes the next frame at once.
class Worker {
public:
    Worker(const FrameSolver::Model& model, const FrameBatch& batch, double tolerance_db,
           bool may_round, std::atomic<Index>& unclaimed)
        : model_(model), batch_(batch), unclaimed_(unclaimed), prover_(model, batch, tolerance_db),
          always_exact_(tolerance_db < min_admm_tolerance_db),
          allowed_energy_ratio_(static_cast<float>(std::pow(
              10.0, (always_exact_ ? warm_start_gap_db : tolerance_db - tolerance_guard_db) / 10))),
          rows_(3 * (model.signs + model.search_column.size()) + 5),
          lanes_(batch.frames <= 2 * narrow_lanes ? narrow_lanes : lanes) {
        search_.response = model.search_response.view();
        search_.rounded = model.rounded_response.view();
        const bool coarse = may_round && model.signs <= max_rounded_signs &&
                            tolerance_db >= min_rounded_tolerance_db;
        search_.rounded_scale = coarse ? model.rounded_scale : 0;
        if (coarse) {
            schedule_ = FrameSchedule::for_16_bits(static_cast<int>(model.signs / model.symbols));
        }
        search_.power = model.search_power.data();
        search_.pattern = rows_.data();
        search_.state = search_.pattern + model.signs;
        search_.coordinates = search_.state + model.signs;
        search_.gain = search_.coordinates + model.search_column.size();
        search_.scratch = search_.gain + model.search_column.size();
    }

    /// Returns the number of matrix products, summed over frames.
    Index run() {
        Index products = 0;
        for (Index lane = 0; lane < lanes_; ++lane) {
            load(lane);
        }
        while (std::any_of(frame_, frame_ + lanes_, [](Index frame) { return frame >= 0; })) {
            kernels().search(search_, batch_.frames == 1 ? 1 : lanes_, schedule_.steps_per_check);
            for (Index lane = 0; lane < lanes_; ++lane) {
                if (frame_[lane] >= 0) {
                    check(lane);
                    products += 2 * schedule_.steps_per_check + 1;
                }
            }
        }
        prover_.flush();
        return products;
    }

private:
    /// Starts the next frame in a lane, or idles the lane (frame -1) if none is left.
    void load(Index lane) {
        if (next_ == claimed_end_) {
            const Index claim = std::clamp<Index>((batch_.frames - unclaimed_) / claim_divisor,
                                                  min_claim_frames, max_claim_frames);
            next_ = unclaimed_.fetch_add(claim);
            claimed_end_ = next_ + claim;
        }
        const Index frame = next_ < batch_.frames ? next_++ : -1;
        const Index signs = model_.signs;
        const std::int8_t* const pattern = frame < 0 ? nullptr : batch_.patterns + frame * signs;
        for (Index i = 0; i < signs; ++i) {
            search_.pattern[i].lane[lane] = pattern ? static_cast<float>(pattern[i]) : 1;
        }
        search_.penalty.lane[lane] = FrameSchedule::initial_penalty;
        search_.rescale.lane[lane] = 1;
        search_.energy.lane[lane] = static_cast<float>(signs);
        search_.headroom.lane[lane] = first_headroom;
        search_.kept.lane[lane] = 0;
        frame_[lane] = frame;
        steps_[lane] = 0;
        violation_[lane] = 0;
    }

    /// Hands a lane's frame to the prover if ADMM is done with it, or else adapts its penalty.
    void check(Index lane) {
        const float guard = search_.rounded_scale > 0 ? rounding_guard : 0;
        const float min_distance =
            search_.min_distance.lane[lane] - guard * std::sqrt(search_.energy.lane[lane]);
        const float energy_bound = search_.energy_bound.lane[lane];
        const double floor = batch_.floors[frame_[lane]];
        // Scaled to margin 1, the iterate has the energy |x|^2 / min_distance^2.
        const bool converged = min_distance > 0 && search_.energy.lane[lane] <=
                                                       min_distance * min_distance * energy_bound *
                                                           allowed_energy_ratio_;
        const bool below_floor = energy_bound * floor * floor > give_up_factor;
        const float violation = 1 - min_distance;
        steps_[lane] += schedule_.steps_per_check;
        if (converged || below_floor || schedule_.gives_up(steps_[lane], violation)) {
            prover_.add(frame_[lane], search_, lane, !below_floor && (always_exact_ || !converged));
            load(lane);
            return;
        }
        search_.headroom.lane[lane] = 1 + first_headroom / static_cast<float>(steps_[lane]);
        search_.kept.lane[lane] = 1;
        const float previous = search_.penalty.lane[lane];
        const float rms = std::sqrt(energy_bound / static_cast<float>(model_.symbols));
        search_.penalty.lane[lane] =
            schedule_.next_penalty(previous, rms, violation, violation_[lane]);
        violation_[lane] = violation;
        search_.rescale.lane[lane] = previous / search_.penalty.lane[lane];
    }

    FrameAdmm search_{};
    const FrameSolver::Model& model_;
    const FrameBatch& batch_;
    std::atomic<Index>& unclaimed_;
    Prover prover_;
    bool always_exact_;
    float allowed_energy_ratio_;
    std::vector<Row<float>> rows_;
    Index lanes_; ///< in use
    FrameSchedule schedule_;
    Index next_ = 0;
    Index claimed_end_ = 0;
    Index frame_[lanes] = {};
    int steps_[lanes] = {};
    float violation_[lanes] = {}; ///< 1 - min(c * (B x)), at the last check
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

double FrameSolver::solve(const FrameBatch& batch, double tolerance_db, int threads,
                          bool may_round) const {
    std::atomic<Index> unclaimed{0};
    const auto work = [&] {
        return Worker(*model_, batch, tolerance_db, may_round, unclaimed).run();
    };
    const Index thread_count = std::min<Index>(threads, batch.frames / min_frames_per_thread);
    std::vector<std::future<Index>> others;
    for (Index i = 1; i < thread_count; ++i) {
        others.push_back(std::async(std::launch::async, work));
    }
    Index products = work();
    for (auto& other : others) {
        products += other.get();
    }
    const auto columns = static_cast<Index>(model_->search_column.size());
    const Index per_product = columns * ((model_->signs + 1) / 2);
    return static_cast<double>(products * per_product);
}

} // namespace zerocross
