#include "zerocross/peak_solver.h"

#include "rounding.h"
#include "scratch.h"
#include "segments.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace zerocross {
namespace {

constexpr float peak_relaxation = 1.7F;
// Known symbols and floors give way a little, as a low limit can leave them no exact solution.
constexpr float firmness = 0.95F;
// The disc lies 0.3 dB under the limit, which leaves fewer peaks between the samples to cancel.
constexpr float disc_share = 0.933F;
constexpr int least_steps = 4;

/// Row `row` of the filter, as one matrix over both sides' streams in turn, at `column`.
float element(const StreamTaps& filter, Index row, Index column) {
    const Index half = filter.length / 2;
    const Index shifted = column + (half - row / filter.outputs) * filter.inputs;
    if (shifted < 0 || shifted >= filter.length * filter.inputs) {
        return 0;
    }
    const Index stream = row % filter.outputs * filter.inputs + shifted % filter.inputs;
    return filter.taps[stream * filter.length + shifted / filter.inputs];
}

} // namespace

PeakSolver::Bands::Bands(const StreamTaps& filter)
    : outputs(filter.outputs), inputs(filter.inputs),
      reach((filter.length / 2 + 2) * inputs / 2 * 2) {
    if (outputs < 1 || inputs < 1 || filter.length % 2 == 0) {
        throw std::invalid_argument("a filter needs streams, and an odd number of taps");
    }
    // A band starts at an even column, and has an even number of them, for 16-bit pairs.
    const Index lead = filter.length / 2 * inputs;
    for (Index band = 0; band < outputs; ++band) {
        const Index first = band * band_rows / outputs * inputs - lead;
        const Index end = (((band + 1) * band_rows - 1) / outputs + 1) * inputs + lead;
        firsts.push_back(first - std::abs(first % 2));
        depth = std::max(depth, (end - firsts.back() + 1) / 2 * 2);
    }
    for (Index band = 0; band < outputs; ++band) {
        for (Index k = 0; k < depth * band_rows; ++k) {
            values.push_back(
                element(filter, band * band_rows + k % band_rows, firsts[band] + k / band_rows));
        }
        scale =
            std::min(scale, largest_scale(&values[band * depth * band_rows], band_rows, depth, 1));
        reach = std::max(reach, firsts[band] + depth - band_rows * inputs);
    }
    rounded = rounded_pairs(values.data(), band_rows, outputs * depth, scale);
}

BandedFilter PeakSolver::Bands::view() const {
    return {values.data(), rounded.data(), scale, firsts.data(), outputs, inputs, depth, reach};
}

PeakSolver::PeakSolver(const std::array<StreamTaps, 3>& filters, FilterBank to_samples,
                       PeakCanceller canceller, Scales scales)
    : filters_{Bands(filters[0]), Bands(filters[1]), Bands(filters[2])},
      to_samples_(std::move(to_samples)), canceller_(std::move(canceller)), scales_(scales) {
    for (std::size_t k = 0; k < filters.size(); ++k) {
        if (filters[k].outputs != filters[(k + 1) % filters.size()].inputs || scales.rx < 1 ||
            scales.tx < 1 || filters[0].inputs <= scales.rx) {
            throw std::invalid_argument("the filters and the rates do not fit together");
        }
    }
}

PeakAdmm PeakSolver::iterate(const Rail& both, float symbols, const SeamlessSettings& settings,
                             const WarmStart* warm_start) const {
    const Index rx = scales_.rx;
    const Index streams = filters_[0].inputs;
    PeakAdmm job{};
    job.symbols = both.size / rx / segments + 1;
    for (const Bands& filter : filters_) {
        job.symbols = std::max(job.symbols, filter.reach / filter.inputs + 1);
    }
    job.symbols = (job.symbols + band_rows - 1) / band_rows * band_rows;
    Index rows = job.symbols * (2 * rx + streams);
    for (const Bands& filter : filters_) {
        rows += job.symbols * filter.inputs + 2 * filter.reach;
    }
    thread_local std::vector<Row<float>> memory;
    grow(memory, rows);
    job.low = memory.data();
    job.high = job.low + job.symbols * rx;
    job.state = job.high + job.symbols * rx;
    Row<float>* next = job.state + job.symbols * streams;
    for (std::size_t k = 0; k < filters_.size(); ++k) {
        job.filters[k] = filters_[k].view();
        job.inputs[k] = next + filters_[k].reach;
        next += job.symbols * filters_[k].inputs + 2 * filters_[k].reach;
    }

    to_lanes(warm_start ? guess_both(*warm_start, both) : both.targets, both.size, job.symbols * rx,
             job.low);
    std::fill_n(job.state, job.symbols * streams, Row<float>{});
    for (Index n = 0; n < job.symbols; ++n) {
        std::copy_n(job.low + n * rx, rx, job.state + n * streams);
    }
    set_limits(both, job.symbols * rx, job.low, job.high);
    job.rx = rx;
    job.range = scales_.range;
    job.stiffness = settings.stiffness;
    job.firmness = firmness;
    job.floor = settings.floor;
    job.relaxation = peak_relaxation;
    job.priming = true;
    kernels().peak_step(job);

    // The first step makes x from the guess of y alone, and clips nothing, as it knows no RMS.
    job.priming = false;
    job.y_weight = peak_relaxation;
    job.x_weight = 1;
    job.radius = scales_.range;
    job.filters[0].gain = scales_.first_gain;
    const float enough =
        settings.tolerance * settings.tolerance * 2 * symbols * static_cast<float>(rx);
    for (int steps = 1;; ++steps) {
        const PeakStep step = kernels().peak_step(job);
        const float mean_power = step.energy / static_cast<float>(streams - rx) / symbols;
        job.radius = std::sqrt(disc_share * settings.peak_ratio * mean_power);
        job.x_weight = peak_relaxation;
        job.filters[0].gain = 1;
        if (steps >= settings.max_steps || (steps >= least_steps && !(step.residual > enough))) {
            return job;
        }
    }
}

Powers PeakSolver::solve(const Rail& both, float symbols, const SeamlessSettings& settings,
                         const WarmStart* warm_start, std::complex<float>* samples,
                         Index count) const {
    const PeakAdmm job = iterate(both, symbols, settings, warm_start);
    const Index rate = filters_[1].outputs;
    const Index size = segments * job.symbols * rate;
    thread_local std::vector<std::complex<float>> signal;
    grow(signal, size);
    kernels().peak_result(job, job.state);
    from_lanes(job.state, job.symbols * rate, size, signal.data());
    const double step = static_cast<double>(rate) / static_cast<double>(scales_.tx);
    to_samples_.sweep(signal.data(), size, 0, step, count, samples);
    return canceller_.limit(samples, count, symbols, settings.peak_ratio);
}

void PeakSolver::teach(const Rail& both, float symbols, const SeamlessSettings& settings,
                       WarmStart& warm_start) const {
    PeakAdmm job = iterate(both, symbols, settings, nullptr);
    job.relaxation = 0; // so that the state is h
    kernels().peak_step(job);
    for (Index n = 0; n < job.symbols; ++n) {
        std::copy_n(job.state + n * filters_[0].inputs, job.rx, job.low + n * job.rx);
    }
    learn_both(warm_start, both, job.low, job.symbols * job.rx);
}

} // namespace zerocross
