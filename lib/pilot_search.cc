#include "zerocross/pilot_search.h"

#include "zerocross/periodograms.h"

#include <algorithm>
#include <cmath>

namespace zerocross {
namespace {

using Index = std::ptrdiff_t;
using Single = std::complex<float>;

// Products are summed over this many symbols before the FFT. A carrier offset of 4% of the symbol
// rate, beyond which no sync is found, then loses 0.4 dB.
constexpr Index group_symbols = 4;
constexpr Index least_padding = 3; // an offset halfway between two bins then loses 0.4 dB
// The coherence that must be reached. Against all antennas, another slot's pilots score up to 0.12,
// or more if they are brief: the mean is antennas / L, and this allows for its spread and its tail.
constexpr double least_blind_coherence = 0.17;
constexpr double chance_sigmas = 4.5;
constexpr double chance_tail = 12;
// Against one known signal they score up to about 12 over the number of pilots.
constexpr double least_guided_coherence = 25;

/// The power spectra of some rows of products.
class Spectra {
public:
    template <typename Product>
    Spectra(Index rows, Index symbols, Product product) : symbols_(symbols) {
        while (size_ * group_symbols < least_padding * symbols) {
            size_ *= 2;
        }
        groups_.resize(rows * size_);
        for (Index row = 0; row < rows; ++row) {
            for (Index group = 0; group < symbols / group_symbols; ++group) {
                Single sum;
                for (Index i = 0; i < group_symbols; ++i) {
                    sum += product(row, group * group_symbols + i);
                }
                groups_[row * size_ + group] = sum;
            }
        }
        power.resize(groups_.size());
        periodograms(groups_.data(), size_, rows, std::vector<float>(size_, 1).data(), size_,
                     power.data());
    }

    [[nodiscard]] Index size() const { return size_; }

    [[nodiscard]] double advance(Index bin) const {
        return turn(bin) * static_cast<double>(symbols_) / group_symbols;
    }

    /// At the middle of the pilots.
    [[nodiscard]] double phase(Index row, Index bin) const {
        const std::complex<double> back = std::polar(1.0, -turn(bin));
        std::complex<double> sum;
        for (Index group = symbols_ / group_symbols - 1; group >= 0; --group) {
            sum = sum * back + std::complex<double>(groups_[row * size_ + group]);
        }
        return std::arg(sum) + (advance(bin) - turn(bin)) / 2;
    }

    std::vector<float> power; ///< rows x size()

private:
    [[nodiscard]] double turn(Index bin) const {
        return 2 * M_PI * std::remainder(static_cast<double>(bin) / static_cast<double>(size_), 1);
    }

    Index symbols_;
    Index size_ = 16;
    std::vector<Single> groups_;
};

} // namespace

std::optional<Alignment> blind_search(const Pilots& pilots, const Signs& signs) {
    const Index rate = pilots.signal.rate();
    const Index antennas = pilots.signal.antennas();
    const auto count = static_cast<Index>(signs.size());
    const Index symbols = count / rate;
    const auto mean = static_cast<double>(antennas);
    const auto length = static_cast<double>(symbols);
    const double chance = (mean + chance_sigmas * std::sqrt(mean) + chance_tail) / length;
    double best = 2 * length * length * std::max(least_blind_coherence, chance);
    std::optional<Alignment> found;
    for (Index shift = -rate; shift <= rate; shift += std::max<Index>(rate / 3, 1)) {
        Signs row(symbols);
        for (Index i = 0; i < symbols; ++i) {
            row[i] = signs[(i * rate - shift + count) % count];
        }
        Spectra spectra(antennas, symbols, [&](Index antenna, Index i) {
            return std::conj(pilots.symbols[antenna * symbols + i]) * row[i];
        });
        float* const sums = spectra.power.data();
        for (Index first = spectra.size(); first < antennas * spectra.size();
             first += spectra.size()) {
            std::transform(sums, sums + spectra.size(), sums + first, sums, std::plus<>());
        }
        if (const float* peak = std::max_element(sums, sums + spectra.size()); *peak > best) {
            best = *peak;
            found = {static_cast<double>(shift) / static_cast<double>(rate),
                     spectra.advance(peak - sums), 0};
        }
    }
    return found;
}

std::optional<Alignment> guided_search(const Pilots& pilots, const Signs& signs,
                                       const Gains& gains) {
    const PilotSignal& signal = pilots.signal;
    const Index rate = signal.rate();
    const Index margin = most_sync_shift * rate;
    const Index symbols = static_cast<Index>(signs.size()) / rate;
    const Split spectrum = signal.spectrum(gains);
    const Split expected =
        signal.samples(spectrum, spectrum, -most_sync_shift, symbols * rate + 2 * margin)[0];
    const Spectra spectra(2 * margin + 1, symbols, [&](Index row, Index i) {
        return std::conj(expected[row + i * rate]) * signs[i * rate];
    });
    const auto peak = std::max_element(spectra.power.begin(), spectra.power.end());
    const auto [row, bin] = std::div(peak - spectra.power.begin(), spectra.size());
    double energy = 0;
    for (Index i = 0; i < symbols; ++i) {
        energy += 2 * expected.power(row + i * rate);
    }
    if (!(*peak > least_guided_coherence * energy)) {
        return std::nullopt;
    }
    return Alignment{static_cast<double>(row - margin) / static_cast<double>(rate),
                     spectra.advance(bin), spectra.phase(row, bin)};
}

} // namespace zerocross
