// Acquisition from the signs of a lead-in (python/zerocross/steering/lead_in.py).
#pragma once

#include "zerocross/comparators.h"
#include "zerocross/thresholds.h"

namespace zerocross {

/// The lead-in is a tone at +1/4 of the symbol rate, and then one at -1/4. With the carrier phase
/// theta and a delay tau, they arrive at the phases theta - 2 pi tau / 4 and theta + 2 pi tau / 4.
/// Their mean gives theta modulo pi, their difference tau modulo two symbols, and their slope the
/// carrier offset. Each block of signs is correlated with both tones.
class ToneSearch {
public:
    /// A change of the controls reaches the signs after the receive filter's `delay_symbols`.
    ToneSearch(int signs_per_symbol, double delay_symbols);

    /// Starts a search around the present frequency of `controls`, which it changes.
    void start(Controls& controls);

    /// Whether the last block held one whole tone, under which a mean is a sure reading.
    bool steady() const { return steady_; }

    /// Moves `controls` on to the next block. True if they are now locked to a coming burst.
    bool step(const std::complex<float>* signs, Controls& controls, Thresholds& thresholds);

private:
    struct Block {
        double middle; ///< in symbols since the start
        std::complex<double> correlation;
    };

    /// How far the oscillator runs off in a block, per symbol, and the correlators that match it.
    struct Setting {
        double sweep_rad;
        std::vector<std::complex<float>> upper_tone, lower_tone;
    };

    void lock(Controls& controls) const;

    std::vector<Setting> settings_; ///< taken in turn
    std::size_t setting_ = 0;
    std::vector<std::complex<float>> window_;
    std::vector<Block> upper_, lower_;
    std::size_t since_upper_ = 0;
    bool steady_ = false;
    double symbols_ = 0;   ///< since the start
    double swept_rad_ = 0; ///< likewise
};

} // namespace zerocross
