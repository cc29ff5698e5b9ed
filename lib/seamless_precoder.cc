#include "zerocross/seamless_precoder.h"

#include "kernels.h"
#include "scratch.h"

#include <algorithm>
#include <limits>
#include <memory>
#include <stdexcept>

namespace zerocross {
namespace {

/// y / target, or a huge value for a free sample. With a choice in it, GCC would not vectorise it.
float ratio(float y, float target, float free) {
    constexpr float huge = 1e30F;
    return y / (target + free) + free * huge;
}

Outcome compare(const float* targets, Index rail_stride, const std::complex<float>* received,
                Index length) {
    const auto* y = reinterpret_cast<const float*>(received);
    constexpr float unbounded = std::numeric_limits<float>::max();
    float least = unbounded;
    int wrong = 0;
    int wanted = 0;
    float energy = 0;
#pragma omp simd reduction(min : least) reduction(+ : wrong, wanted, energy)
    for (Index n = 0; n < length; ++n) {
        const int free_i = static_cast<int>(targets[n] == 0);
        const int free_q = static_cast<int>(targets[rail_stride + n] == 0);
        const float i = ratio(y[2 * n], targets[n], static_cast<float>(free_i));
        const float q = ratio(y[2 * n + 1], targets[rail_stride + n], static_cast<float>(free_q));
        const float lesser = i < q ? i : q;
        least = lesser < least ? lesser : least;
        wrong += 2 - static_cast<int>(i > 0) - static_cast<int>(q > 0);
        wanted += 2 - free_i - free_q;
        energy += y[2 * n] * y[2 * n] + y[2 * n + 1] * y[2 * n + 1];
    }
    // A solver that has diverged makes NaN, which min skips.
    return {energy >= 0 ? least : -unbounded,
            1 - static_cast<float>(wrong) / static_cast<float>(std::max(wanted, 1)),
            energy / static_cast<float>(std::max<Index>(2 * length, 1))};
}

} // namespace

SeamlessPrecoder::SeamlessPrecoder(SeamlessSolver solver, FilterBank to_samples,
                                   FilterBank to_received, Rates rates)
    : solver_(std::move(solver)), to_samples_(std::move(to_samples)),
      to_received_(std::move(to_received)), rates_(rates) {
    if (rates.rx < 1 || rates.stride < 1 || rates.edge < 1) {
        throw std::invalid_argument("the rates and the edge must be positive");
    }
}

SeamlessPrecoder SeamlessPrecoder::with_peak_solver(PeakSolver solver) const {
    SeamlessPrecoder copy = *this;
    copy.peak_solver_ = std::move(solver);
    return copy;
}

/// A pulse on the first target and one on the last add up to one more symbol.
float SeamlessPrecoder::symbols(Index length) const {
    return static_cast<float>(length - 1) / static_cast<float>(rates_.rx) + 1;
}

Index SeamlessPrecoder::padded_size(Index length) const {
    return (2 * rates_.edge + (length + rates_.rx - 2) / rates_.rx) * rates_.rx + 1;
}

Index SeamlessPrecoder::sample_count(Index length) const {
    return (padded_size(length) - 1) / rates_.stride + 1;
}

Rail SeamlessPrecoder::lay_out(const Targets& targets) const {
    const Index size = padded_size(targets.length);
    const Index edge = rates_.edge * rates_.rx;
    thread_local std::vector<float> values;
    thread_local std::unique_ptr<bool[]> exact;
    values.assign(2 * size, 0);
    exact = std::make_unique<bool[]>(size);
    float* const rails = values.data() + edge;
    for (const auto [from, places, count] : {targets.bounds, targets.exact}) {
        for (Index k = 0; k < count; ++k) {
            if (places[k] < 0 || places[k] >= targets.length) {
                throw std::invalid_argument("a target lies outside the signal");
            }
            rails[places[k]] = from[k];
            rails[size + places[k]] = from[count + k];
        }
    }
    for (Index k = 0; k < targets.exact.count; ++k) {
        exact[edge + targets.exact.places[k]] = true;
    }
    // Pinned to zero at the edges, the samples die away instead of being cut off.
    for (Index n = 0; n < edge; n += rates_.rx) {
        exact[n] = exact[size - 1 - n] = true;
    }
    return {values.data(), exact.get(), size};
}

Outcome SeamlessPrecoder::precode(const Targets& targets, const SeamlessSettings& settings,
                                  const WarmStart* warm_start, std::complex<float>* samples,
                                  float* received) const {
    const auto [values, exact, size] = lay_out(targets);
    const Index length = targets.length;
    const Index edge = rates_.edge * rates_.rx;
    const auto stride = static_cast<double>(rates_.stride);
    thread_local std::vector<std::complex<float>> scratch;
    grow(scratch, size);
    std::complex<float>* const y = scratch.data();
    Powers sent{};
    if (peak_solver_) {
        sent = peak_solver_->solve({values, exact, size}, symbols(length), settings, warm_start,
                                   samples, sample_count(length));
    } else {
        solver_.solve(values, exact, size, settings, warm_start, y);
        to_samples_.sweep(y, size, 0, stride, sample_count(length), samples);
    }
    to_received_.sweep(samples, sample_count(length), static_cast<double>(edge) / stride,
                       1 / stride, length, y);
    for (Index n = 0; received != nullptr && n < length; ++n) {
        received[n] = y[n].real();
        received[length + n] = y[n].imag();
    }
    Outcome outcome = compare(values + edge, size, y, length);
    outcome.sent = sent;
    return outcome;
}

void SeamlessPrecoder::teach(const Targets& targets, const SeamlessSettings& settings,
                             WarmStart& warm_start) const {
    const auto [values, exact, size] = lay_out(targets);
    if (peak_solver_) {
        peak_solver_->teach({values, exact, size}, symbols(targets.length), settings, warm_start);
    } else {
        solver_.teach(values, exact, size, settings, warm_start);
    }
}

} // namespace zerocross
