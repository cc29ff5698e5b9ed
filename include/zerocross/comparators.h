// The analogue part of a steered receiver: mixer, filter, sampling clock and two comparators.
// It is all that ever sees an amplitude. Times are in symbols of the input's nominal clock.
#pragma once

#include "zerocross/filter_bank.h"

#include <complex>
#include <cstddef>
#include <vector>

namespace zerocross {

/// Between one setting of the controls and the next.
constexpr std::ptrdiff_t block_symbols = 16;

/// The settings for one block.
struct Controls {
    double time = 0;      ///< of its first sign
    double period = 1;    ///< of a symbol
    double phase = 0;     ///< of the oscillator at `time`, in radians
    double frequency = 0; ///< in radians per unit of time
    // What is subtracted, in the units of the input:
    std::complex<double> threshold; ///< before the mixer, for a DC offset
    std::complex<double> trim;      ///< after it, for the comparators' own offset
    std::complex<double> leakage;   ///< a tone at the sender's carrier,
    double carrier_phase = 0;       ///< which has this phase at `time`,
    double carrier_frequency = 0;   ///< and does not follow the oscillator's searches

    /// Leaves both oscillators running for so many symbols.
    void advance(double symbols) {
        time += symbols * period;
        phase += symbols * period * frequency;
        carrier_phase += symbols * period * carrier_frequency;
    }
};

/// Each input sample is mixed once, when the filter first needs it. So, as in a circuit, a new
/// phase or threshold takes the filter's delay to act.
class Comparators {
public:
    /// `filter` must outlive this. It reaches `half` samples to each side, at `sps` per symbol.
    Comparators(const FilterBank& filter, std::ptrdiff_t half, double sps, int signs_per_symbol);

    std::complex<double> offset; ///< a simulated fault: it adds to the mixer's output

    std::ptrdiff_t block_signs() const { return static_cast<std::ptrdiff_t>(positions_.size()); }

    void feed(const std::complex<float>* samples, std::ptrdiff_t count);

    /// The complex signs of one block, each +-1 +-1j. False until its samples have come.
    bool take(const Controls& controls, std::complex<float>* signs);

private:
    const FilterBank* filter_;
    std::ptrdiff_t half_;
    double sps_;
    std::vector<double> positions_;
    std::vector<std::complex<float>> samples_; ///< mixed in place
    std::ptrdiff_t origin_ = 0;                ///< the stream position of samples_[0]
    std::ptrdiff_t mixed_ = 0;                 ///< how many of them have been mixed
    std::ptrdiff_t spent_ = 0;                 ///< and how many the filter has left behind
};

} // namespace zerocross
