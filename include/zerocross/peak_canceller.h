// Peak cancellation: it subtracts a pulse, inside the band, from each peak that is too high.
#pragma once

#include "zerocross/filter_bank.h"

namespace zerocross {

/// Of a transmitted waveform, as energies per symbol.
struct Powers {
    float mean;
    float peak;
};

/// The pulses for a peak at each instant of a symbol. Each is centred on the start of that symbol.
struct Pulses {
    std::vector<float> values; ///< instants x length
    std::ptrdiff_t length;     ///< odd
};

class PeakCanceller {
public:
    /// `shaper` makes the waveform from `tx` transmit samples per symbol. `waveforms` are what it
    /// makes of `samples`, at as many instants per symbol as there are pulses. Their peak is 1.
    PeakCanceller(FilterBank shaper, Pulses samples, Pulses waveforms, std::ptrdiff_t tx);

    /// Changes `samples` until no peak has over `ratio` times the mean power, which is the energy
    /// over `symbols`. It gives up on a ratio that is too low.
    Powers limit(std::complex<float>* samples, std::ptrdiff_t count, float symbols,
                 float ratio) const;

private:
    FilterBank shaper_;
    Pulses samples_;
    Pulses waveforms_;
    std::ptrdiff_t tx_;
    std::ptrdiff_t instants_;
};

} // namespace zerocross
