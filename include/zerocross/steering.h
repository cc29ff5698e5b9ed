// The fast part of a steered receiver's logic. It is given signs, and sets the controls.
#pragma once

#include "zerocross/comparators.h"
#include "zerocross/thresholds.h"
#include "zerocross/tone_search.h"

namespace zerocross {

/// What is done with each block of signs. The caller chooses, between blocks.
enum class Stage {
    hold,    ///< nothing: both oscillators run free
    idle,    ///< only the thresholds move
    search,  ///< for a lead-in. Once locked, the stage becomes `hold`
    head,    ///< tracking, on data signs that are a whole symbol apart
    payload, ///< tracking, on all data signs. If a lead-in cuts the burst, it becomes `hold`
};

/// Carrier and clock recovery by two second-order bang-bang loops. Every other sign is a data sign,
/// and those between are edge signs.
///
/// Where a rail changes sign between two data signs, the edge sign should lie on its zero crossing.
/// If it has the new sign already, the clock is late (Alexander's detector). A phase error e adds
/// -e Q to I and e I to Q. So where only one rail crosses, its edge sign times the other rail's
/// shows the sign of e. An offset makes all edge signs at crossings lean its way.
///
/// A mode that uses only some of the edges lets its crossings stray over those between, whose votes
/// would cancel the true ones. So only its own edges vote, each for all crossings nearest to it.
class Steering {
public:
    /// `delay_symbols` is that of the receive filter.
    /// With `one_sender`, it also learns that sender's leakage and the comparators' own offset.
    Steering(int rx_oversampling, double delay_symbols, bool one_sender);

    Controls controls; ///< for the next block
    double gain = 1;   ///< of both loops, as a share of that for (2,2)

    Stage stage() const { return stage_; }
    std::ptrdiff_t block_signs() const { return block_symbols * 2 * rx_; }
    void enter(Stage stage);

    /// Says before which of a symbol's data signs the payload can cross zero: a bit for each, the
    /// lowest for the one after the symbol's instant. At first that is all of them.
    void expect_crossings(unsigned places);

    /// Whether another lead-in has begun since the last search.
    bool hears_lead_in() const;

    /// Takes one block of signs, and moves the controls on to the next.
    void step(const std::complex<float>* signs);

private:
    /// An edge sign's place in a symbol, and the distances to the two signs that show a crossing.
    struct Edge {
        std::ptrdiff_t place, before, after;
    };

    void follow_offset(const std::complex<float>* signs);
    void follow_leakage(std::complex<double> mean);
    void search(const std::complex<float>* signs);
    void listen_for_tone(const std::complex<float>* signs);
    void track(const std::complex<float>* signs);

    std::ptrdiff_t rx_;
    Stage stage_ = Stage::hold;
    bool one_sender_;
    Thresholds thresholds_, trims_, leakages_;
    ToneSearch search_;
    int payload_blocks_ = 0;
    int tone_blocks_ = 0; ///< in a row
    std::vector<Edge> head_edges_;
    std::vector<Edge> payload_edges_;
};

/// Closes the loop for `blocks` blocks, or until the samples run out or the stage changes. Returns
/// how many it has written to `signs`.
std::ptrdiff_t steer(Comparators& comparators, Steering& steering, std::ptrdiff_t blocks,
                     std::complex<float>* signs);

} // namespace zerocross
