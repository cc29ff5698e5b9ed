// Finds a slot's pilots in a report's signs, by correlating over delay and carrier offset. It says
// whether the signs are of that slot, and gives the fit of zerocross/sounding.h its start.
#pragma once

#include "zerocross/pilot_signal.h"

#include <optional>

namespace zerocross {

using Signs = std::vector<std::complex<float>>;

/// Those of one slot, as a user with signal.rate() signs per symbol sees them.
struct Pilots {
    PilotSignal signal;
    std::vector<std::complex<float>> symbols; ///< antennas x L
    std::vector<float> envelope;              ///< the amplitude of the pilot at each sign
    double power;                             ///< of what arrives, for gains of unit norm
    double amplitude;                         ///< at which they were sent
    double time;                              ///< of their middle
};

/// How far the sync may be from where a user's channel puts it, in symbols.
constexpr std::ptrdiff_t most_sync_shift = 2;

struct Alignment {
    double delay;   ///< tau: how many symbols late the user samples the pilots
    double advance; ///< Omega: the phase that the carrier offset adds over the pilots
    double phase;   ///< at their middle
};

/// For an unknown channel. The pilots p are matched to one sign r per symbol:
///
///     coherence = sum_a |mean_i conj(p[a, i]) r[i] exp(-j 2 pi f i)|^2 / 2.
std::optional<Alignment> blind_search(const Pilots& pilots, const Signs& signs);

/// For a channel that has roughly these gains.
std::optional<Alignment> guided_search(const Pilots& pilots, const Signs& signs,
                                       const Gains& gains);

} // namespace zerocross
