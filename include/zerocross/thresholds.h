// Moves the comparators' thresholds onto the DC offset, by stochastic approximation.
#pragma once

#include <array>
#include <complex>

namespace zerocross {

/// A mean of signs shows which way the offset lies, but not how far, as the input's scale is
/// unknown. So the step adapts (after Kesten): it grows while the means agree, halves when they
/// turn sharply, and otherwise falls as 1 / n, which averages them.
class Thresholds {
public:
    /// How far a block's mean sign can be trusted.
    struct Reading {
        double deviation; ///< with no offset
        double weight;    ///< less where a small offset moves it much
    };
    static constexpr Reading under_tone{0.05, 1.0};
    static constexpr Reading usual{0.3, 0.08};

    /// What to add to the thresholds, for the mean sign of a block.
    std::complex<double> correction(std::complex<double> mean, Reading reading);

private:
    double step_ = 0.02; ///< at first, for a full scale of 1
    std::complex<double> trend_;
    std::array<std::complex<double>, 2> earlier_{}; ///< the last two means, the latest first
    int blocks_ = 0;
};

} // namespace zerocross
