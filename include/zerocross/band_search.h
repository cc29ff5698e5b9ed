// Tells the reconstructor where there is a signal, from short spectra of its rough estimate.
#pragma once

#include "zerocross/sign_estimator.h"

#include <array>
#include <optional>
#include <vector>

namespace zerocross {

/// Behind a limiter, filtered noise is as strong as a signal. But the signal's band has sharper
/// edges. Frequencies are in cycles per knot, unless they are shares of the band.
class BandSearch {
public:
    /// In knots: under 100 symbols, which is less than the shortest burst.
    static constexpr std::ptrdiff_t window = 256;
    using Prior = std::array<std::complex<float>, prior_order + 1>;

    struct Found {
        bool mirrored;              ///< whether the block's signal is in the opposite band
        std::optional<Prior> prior; ///< of its knots, if it holds a signal or lies next to one
    };

    /// `width` is the signal's band in cycles per knot. Its centre may be `most_offset` bands off.
    BandSearch(double width, double most_offset);

    /// `rough` is the estimate and its mirror image. Each has `blocks` times `hop` knots, and a
    /// window more at each end.
    [[nodiscard]] std::vector<Found> search(const std::complex<float>* const (&rough)[2],
                                            std::ptrdiff_t blocks, std::ptrdiff_t hop) const;

private:
    static constexpr std::ptrdiff_t centres = 19; ///< that are tried for the band
    using Spectrum = std::array<float, window>;

    struct Centre {
        Spectrum inside;         ///< the weights of a mean over the band
        std::vector<int> beside; ///< bins. There are none if the signal fills all that is sampled.
        Spectrum typical;        ///< of a signal, with some noise
    };

    struct Judged {
        Spectrum power;
        std::array<float, centres> scores;
        bool sharp; ///< whether the band of the best score has sharp edges
    };

    [[nodiscard]] std::vector<Judged> judge(const std::complex<float>* rough, std::ptrdiff_t stride,
                                            std::ptrdiff_t count) const;
    [[nodiscard]] std::optional<Prior> prior(const Judged* run, std::ptrdiff_t count) const;

    Spectrum taper_{};
    Spectrum lift_{}; ///< undoes the spline's droop
    std::vector<Centre> centres_;
};

} // namespace zerocross
