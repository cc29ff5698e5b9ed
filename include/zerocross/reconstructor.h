// From raw signs to overlapping blocks of a spline's coefficients. modem/reconstructor.py joins
// them.
#pragma once

#include "zerocross/band_search.h"
#include "zerocross/filter_bank.h"

namespace zerocross {

/// Mixing down and filtering gives a rough estimate, and one of the mirror image. Only where the
/// search finds a signal in them is a block estimated properly.
class Reconstructor {
public:
    struct Layout {
        std::ptrdiff_t step;  ///< samples per knot
        std::ptrdiff_t block; ///< in knots, like the next
        std::ptrdiff_t hop;   ///< from one block to the next: a multiple of 4
        double turn;          ///< the carrier's, in radians per sample
    };

    /// The signs of some hops, and of BandSearch::window knots more at each end.
    struct Signs {
        const std::uint8_t* negative; ///< size x 2: whether I is, and whether Q is
        std::ptrdiff_t size;
        std::ptrdiff_t missing; ///< samples before those, which are unknown like any after them
        double phase;           ///< the carrier's, where the first would be if none were missing
        std::ptrdiff_t hops;
    };

    Reconstructor(Layout layout, BandSearch search);

    [[nodiscard]] const Layout& layout() const { return layout_; }

    /// Writes hops x block coefficients. Returns how many blocks were estimated properly.
    std::ptrdiff_t reconstruct(const Signs& in, std::complex<float>* blocks) const;

private:
    /// Writes `knots` of the estimate, and then as many of its mirror image.
    void rough(const std::complex<float>* signs, const Signs& in, std::ptrdiff_t knots,
               std::complex<float>* both) const;

    Layout layout_;
    BandSearch search_;
    std::vector<std::complex<float>> carrier_; ///< over a block
    std::vector<FilterBank> mixers_; ///< the real and the imaginary part of a spline on the carrier
};

} // namespace zerocross
