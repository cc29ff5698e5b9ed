// Phase, timing and DC along a burst, from the symbols that the receiver knows.
#pragma once

#include "zerocross/filter_bank.h"

#include <complex>
#include <cstddef>
#include <vector>

namespace zerocross {

/// Known symbols, in groups of consecutive ones. Each group yields one phase and one delay.
struct KnownSymbols {
    const double* times;              ///< groups x size, in symbols, increasing
    const std::complex<float>* signs; ///< groups x size, each +-1 +-1j
    std::ptrdiff_t groups;            ///< at least 3
    std::ptrdiff_t size;
};

/// A curve through values at increasing times, which goes on by its trend beyond them.
struct Curve {
    std::vector<double> times{0.0};
    std::vector<double> values{0.0};
    double slope = 0;

    /// `place` remembers the segment between calls with increasing times; start it at 0.
    double at(double time, std::size_t& place) const;
};

/// The samples of a burst, with a fit of all that has happened to them on the way.
class Synchroniser {
public:
    /// `origin` is where `filter` would be applied for time 0, and `frequency` is in radians per
    /// symbol. Both are first guesses. The filter must outlive this object.
    Synchroniser(const FilterBank& filter, const std::complex<float>* samples, std::ptrdiff_t size,
                 double sps, double origin, double frequency);

    void fit(const KnownSymbols& known, int passes);

    /// Filters at times 0, 1 / rate, ..., and takes the fitted delay, phase and DC out.
    void resample(std::ptrdiff_t count, int rate, std::complex<float>* out) const;

    double frequency() const { return guess_ + phase_.slope; }
    double delay() const; ///< of time 0, in samples after `origin`
    double clock_offset() const { return delay_.slope; }
    double snr() const { return snr_; }
    double gain() const { return gain_; } ///< of a known symbol, on one rail

private:
    void improve(const KnownSymbols& known);

    const FilterBank* filter_;
    std::vector<std::complex<float>> samples_; ///< less their mean, and turned back by the guess
    double sps_;
    double origin_;
    double guess_;
    Curve phase_;
    Curve delay_;
    std::complex<double> dc_; ///< what removing the mean has left, after the filter
    double snr_ = 0;
    double gain_ = 0;
};

} // namespace zerocross
