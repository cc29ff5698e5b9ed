// From the targets of a packet to its transmit samples, checked, in one call.
#pragma once

#include "zerocross/filter_bank.h"
#include "zerocross/peak_solver.h"
#include "zerocross/seamless_solver.h"

#include <optional>

namespace zerocross {

/// Targets for both rails, at some of the received samples.
struct Placed {
    const float* values;        ///< 2 x count: I, then Q
    const std::int64_t* places; ///< count, each under the signal's length
    std::ptrdiff_t count;
};

/// The other samples are free.
struct Targets {
    Placed bounds;         ///< a sample must lie beyond its value, away from zero
    Placed exact;          ///< it must equal it
    std::ptrdiff_t length; ///< in received samples
};

/// How well the noiseless received samples y meet the targets t that are not zero.
struct Outcome {
    float least;     ///< the smallest y / t
    float agreement; ///< the share of them that have the right sign
    float power;     ///< the mean of y^2, over all samples
    Powers sent{};   ///< only under a peak limit
};

/// The solver, the filter P that makes the transmit samples, and the link A that checks them.
/// modem/seamless.py designs the filters.
class SeamlessPrecoder {
public:
    struct Rates {
        std::ptrdiff_t rx;     ///< received samples per symbol
        std::ptrdiff_t stride; ///< received samples per transmit sample
        std::ptrdiff_t edge;   ///< symbols at each end, in which the signal rises and dies away
    };

    SeamlessPrecoder(SeamlessSolver solver, FilterBank to_samples, FilterBank to_received,
                     Rates rates);

    /// A copy that solves under a peak limit. The mean power is taken over the targets' length.
    [[nodiscard]] SeamlessPrecoder with_peak_solver(PeakSolver solver) const;

    [[nodiscard]] std::ptrdiff_t sample_count(std::ptrdiff_t length) const;

    /// `samples` receives sample_count(). `received`, unless null, receives y as 2 x length.
    Outcome precode(const Targets& targets, const SeamlessSettings& settings,
                    const WarmStart* warm_start, std::complex<float>* samples,
                    float* received) const;

    void teach(const Targets& targets, const SeamlessSettings& settings,
               WarmStart& warm_start) const;

private:
    /// Both rails with their edges, Q after I. They last until this thread's next call.
    [[nodiscard]] Rail lay_out(const Targets& targets) const;
    [[nodiscard]] std::ptrdiff_t padded_size(std::ptrdiff_t length) const;
    [[nodiscard]] float symbols(std::ptrdiff_t length) const;

    SeamlessSolver solver_;
    std::optional<PeakSolver> peak_solver_;
    FilterBank to_samples_;
    FilterBank to_received_;
    Rates rates_;
};

} // namespace zerocross
