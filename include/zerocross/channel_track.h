// One user's channel, learnt from report after report.
//
// Each report is fitted under the prior that the motion predicts for it. What the report alone says
// then goes to the motion, as its next measurement.
#pragma once

#include "zerocross/motion.h"
#include "zerocross/sounding.h"

namespace zerocross {

class ChannelTrack {
public:
    /// `shares` are those of the power that each function of the basis is expected to hold.
    ChannelTrack(const std::vector<double>& shares, std::ptrdiff_t antennas);

    /// Takes a report's signs. Nothing, and no change, if they are of another slot.
    std::optional<SoundingFit> update(const Pilots& pilots, const Signs& signs);

    /// It predicts the gains, over the RMS of the user's complex noise.
    [[nodiscard]] const Motion& motion() const { return motion_; }
    /// Whether the last report showed a change that the motion did not explain.
    [[nodiscard]] bool surprised() const { return surprised_; }

private:
    struct Prior {
        Gains gains;                   ///< of unit norm
        std::vector<double> variances; ///< for each function, on that scale
        double strength;               ///< their true norm
        double doubt;                  ///< the sum of all their variances
    };

    [[nodiscard]] Prior prior_at(double time) const;
    std::optional<SoundingFit> follow(const Pilots& pilots, const Signs& signs, Alignment start,
                                      Prior prior);
    void accept(SoundingFit& fit, const Prior& prior, const Pilots& pilots);

    std::ptrdiff_t antennas_;
    std::vector<double> shares_; ///< for each antenna
    Motion motion_;
    bool surprised_ = false;
};

} // namespace zerocross
