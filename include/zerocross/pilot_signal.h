// What a user would receive of one slot's pilots, for a given channel:
//
//     s(t) = sum_a sum_k g[a, k] (b_k * p_a)(t),
//
// where p_a is antenna a's signal after both filters, and b_k a function of the delay basis. It is
// computed by FFT, so no matrix of all the signs against all the gains is ever formed.
#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <vector>

namespace zerocross {

struct PilotBank;

/// Complex values, with each part contiguous, and with zeros up to a whole number of vectors.
struct Split {
    std::vector<float> re, im;

    static std::ptrdiff_t padded(std::ptrdiff_t size) { return (size + 15) / 16 * 16; }

    Split() = default;
    explicit Split(std::ptrdiff_t size) : re(padded(size)), im(padded(size)) {}
    /// Each row is padded.
    Split(const std::complex<float>* values, std::ptrdiff_t size, std::ptrdiff_t rows = 1);

    [[nodiscard]] float power(std::ptrdiff_t i) const { return re[i] * re[i] + im[i] * im[i]; }
    [[nodiscard]] std::ptrdiff_t size() const { return static_cast<std::ptrdiff_t>(re.size()); }
    std::complex<float> operator[](std::ptrdiff_t i) const { return {re[i], im[i]}; }
    void set(std::ptrdiff_t i, std::complex<float> value) {
        re[i] = value.real();
        im[i] = value.imag();
    }
};

using Gains = std::vector<std::complex<double>>; ///< antennas x functions

class PilotSignal {
public:
    /// A spectrum has an odd number of `bins` around zero, of an FFT over `size` symbols, which is
    /// a power of two. `pilots` has one for each antenna, and `shapes` one for each function. The
    /// first pilot is `context` symbols into the FFT, and `rate` samples are taken of each symbol.
    PilotSignal(Split pilots, Split shapes, std::ptrdiff_t bins, std::ptrdiff_t size,
                std::ptrdiff_t context, std::ptrdiff_t rate);

    [[nodiscard]] std::ptrdiff_t antennas() const { return pilots_.size() / Split::padded(bins_); }
    [[nodiscard]] std::ptrdiff_t functions() const { return shapes_.size() / Split::padded(bins_); }
    [[nodiscard]] std::ptrdiff_t rate() const { return rate_; }
    [[nodiscard]] std::ptrdiff_t most_samples() const { return size_ * rate_; }

    [[nodiscard]] Split spectrum(const Gains& gains) const;
    /// Its adjoint.
    [[nodiscard]] Gains correlations(const Split& spectrum) const;
    /// The mean square of those, for a spectrum that is unrelated to the pilots.
    [[nodiscard]] double chance_power(const Split& spectrum) const;

    [[nodiscard]] Split derivative(Split spectrum) const;

    /// Two signals, from `time` after the first pilot on. `count` is up to most_samples().
    [[nodiscard]] std::array<Split, 2> samples(const Split& first, const Split& second, double time,
                                               std::ptrdiff_t count) const;
    /// The adjoint.
    [[nodiscard]] Split analysed(const Split& samples, double time) const;

private:
    [[nodiscard]] PilotBank bank() const;

    Split pilots_, shapes_;
    std::ptrdiff_t bins_, size_, context_, rate_;
};

} // namespace zerocross
