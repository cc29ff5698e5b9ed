// Data-aided synchronisation: carrier phase, timing offset and DC offset along a burst.
#pragma once

#include "zerocross/filter_bank.h"

#include <complex>
#include <cstddef>
#include <vector>

namespace zerocross {

/// Known symbols, in groups of consecutive ones. Each group yields one phase and one timing offset.
struct KnownSymbols {
    const double* times;              ///< groups x size, in symbols, increasing
    const std::complex<float>* signs; ///< groups x size, each +-1 +-1j
    std::ptrdiff_t groups;            ///< at least 3
    std::ptrdiff_t size;
};

/// Piecewise-linear interpolation of values at increasing times, extrapolated with `slope`, and a
/// parabola on top.
struct Curve {
    std::vector<double> times{0.0};
    std::vector<double> values{0.0};
    double slope = 0;
    double curvature = 0; ///< the weight of time^2

    /// `segment` caches the search between calls with increasing times; start it at 0.
    double at(double time, std::size_t& segment) const;
};

/// A complex FIR filter after the receive filter, at `rate` samples per symbol.
struct Equaliser {
    const FilterBank* real; ///< the parts of its taps
    const FilterBank* imaginary;
    const FilterBank* interpolator; ///< reads its output, and must outlive the Synchroniser
    int rate;
};

/// Data-aided maximum-likelihood estimation for each group of known symbols, then smoothing.
///
/// Let y[i] be the filter's output at known symbol s[i], at the current timing estimate and less
/// the DC estimate, and y'[i] its time derivative. With sums over one group, a pass computes
///
///     phase = arg(sum y conj(s)),    e = y - gain exp(j phase) s,
///     timing offset -= Re(sum e conj(y')) / (sum |y'|^2, averaged over the groups).
///
/// The last line is a Gauss-Newton step on sum |e|^2. The residual e also gives the noise power and
/// a correction to the DC. A Kalman smoother (lib/smoothing.h) then joins the groups' estimates
/// into tracks, whose slopes are the residual carrier frequency offset and the clock offset.
///
/// The derivative is measured on the received signal, as the waveform between known symbols
/// depends on the precoded data around them.
class Synchroniser {
public:
    /// `origin` is the position of time 0 in `samples`, and `frequency` the carrier frequency
    /// offset in radians per symbol. Both are coarse estimates. `filter` must outlive this.
    Synchroniser(const FilterBank& filter, const std::complex<float>* samples, std::ptrdiff_t size,
                 double sps, double origin, double frequency);

    /// Filters all samples, and then equalises them. Call it at most once, before fit().
    void equalise(const Equaliser& equaliser);

    /// Makes `passes` passes over all groups, after up to two over the start of a long burst.
    void fit(const KnownSymbols& known, int passes);

    /// Filters at times 0, 1 / rate, ... symbols, correcting the timing, phase and DC offsets.
    void resample(std::ptrdiff_t count, int rate, std::complex<float>* out) const;

    /// The carrier frequency offset, in radians per symbol.
    double frequency() const { return coarse_frequency_ + phase_rad_.slope; }
    /// The timing offset at time 0, in symbols after `origin`.
    double delay() const;
    /// The drift of the timing offset, in symbols per symbol.
    double clock_offset() const { return timing_symbols_.slope; }
    /// Power of a known symbol over that of the noise, after the filter; not in dB.
    double snr() const { return snr_; }
    /// The amplitude of a known symbol on one rail.
    double gain() const { return gain_; }

private:
    void refine(const KnownSymbols& known);
    void filter_on_time(std::ptrdiff_t count, double step, std::complex<float>* out) const;

    const FilterBank* filter_;
    std::vector<std::complex<float>> samples_; ///< mean removed, then coarsely derotated
    double sps_;
    double origin_;
    double coarse_frequency_; ///< radians per symbol
    Curve phase_rad_;
    Curve timing_symbols_;
    std::complex<double> dc_; ///< residual DC offset at the filter's output
    double snr_ = 0;
    double gain_ = 0;
};

} // namespace zerocross
