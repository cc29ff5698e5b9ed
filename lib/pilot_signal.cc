#include "zerocross/pilot_signal.h"

#include "kernels.h"

#include <stdexcept>

namespace zerocross {
namespace {

using Single = std::complex<float>;
using Double = std::complex<double>;

/// Calls `use` with each bin's index, its place in the FFT, and exp(2 pi j frequency time).
template <typename Use>
void each_bin(Index bins, Index size, double time, Use use) {
    const Index last = bins / 2;
    const double step = 2 * M_PI * time / static_cast<double>(size);
    const Double turn = std::polar(1.0, step);
    Double phasor = std::polar(1.0, -step * static_cast<double>(last));
    for (Index bin = 0; bin < bins; ++bin, phasor *= turn) {
        use(bin, (bin - last) & (size - 1), Single(phasor));
    }
}

} // namespace

Split::Split(const Single* values, Index size) : Split(size) {
    for (Index i = 0; i < size; ++i) {
        set(i, values[i]);
    }
}

PilotSignal::PilotSignal(Split pilots, Split shapes, Index bins, Index size, Index context,
                         Index rate)
    : pilots_(std::move(pilots)), shapes_(std::move(shapes)), bins_(bins), size_(size),
      context_(context), rate_(rate) {
    if (bins < 1 || size < 2 || (size & (size - 1)) != 0 || rate < 1 || antennas() < 1 ||
        functions() < 1) {
        throw std::invalid_argument("the pilots need spectra, and an FFT of a power of two");
    }
    twiddles_ = Split(size / 2);
    const Double turn = std::polar(1.0, -2 * M_PI / static_cast<double>(size));
    Double twiddle = 1;
    for (Index k = 0; k < size / 2; ++k, twiddle *= turn) {
        twiddles_.set(k, Single(twiddle));
    }
    phases_ = Split(bins * rate);
    for (Index sample = 0; sample < rate; ++sample) {
        each_bin(
            bins, size, static_cast<double>(sample) / static_cast<double>(rate),
            [&](Index bin, Index, Single phasor) { phases_.set(bin * rate + sample, phasor); });
    }
}

Split PilotSignal::spectrum(const Gains& gains) const {
    Split sum(bins_);
    for (Index k = 0; k < functions(); ++k) {
        Split mixed(bins_);
        for (Index a = 0; a < antennas(); ++a) {
            const Single gain(gains[a * functions() + k]);
#pragma omp simd
            for (Index bin = 0; bin < bins_; ++bin) {
                const Index at = a * bins_ + bin;
                mixed.re[bin] += gain.real() * pilots_.re[at] - gain.imag() * pilots_.im[at];
                mixed.im[bin] += gain.real() * pilots_.im[at] + gain.imag() * pilots_.re[at];
            }
        }
        for (Index bin = 0; bin < bins_; ++bin) {
            sum.set(bin, sum[bin] + mixed[bin] * shapes_[k * bins_ + bin]);
        }
    }
    return sum;
}

Gains PilotSignal::correlations(const Split& spectrum) const {
    Gains sums(antennas() * functions());
    Split matched(bins_);
    for (Index k = 0; k < functions(); ++k) {
        for (Index bin = 0; bin < bins_; ++bin) {
            matched.set(bin, spectrum[bin] * std::conj(shapes_[k * bins_ + bin]));
        }
        for (Index a = 0; a < antennas(); ++a) {
            const float* re = pilots_.re.data() + a * bins_;
            const float* im = pilots_.im.data() + a * bins_;
            float real = 0;
            float imag = 0;
#pragma omp simd reduction(+ : real, imag)
            for (Index bin = 0; bin < bins_; ++bin) {
                real += matched.re[bin] * re[bin] + matched.im[bin] * im[bin];
                imag += matched.im[bin] * re[bin] - matched.re[bin] * im[bin];
            }
            sums[a * functions() + k] = {real, imag};
        }
    }
    return sums;
}

double PilotSignal::chance_power(const Split& spectrum) const {
    double sum = 0;
    for (Index k = 0; k < functions(); ++k) {
        for (Index bin = 0; bin < bins_; ++bin) {
            sum += std::norm(shapes_[k * bins_ + bin] * spectrum[bin]);
        }
    }
    return sum * static_cast<double>(size_) / static_cast<double>(functions());
}

Split PilotSignal::samples(const Split& spectrum, double time, bool derivative) const {
    Split values(most_samples());
    const float scale = 1 / static_cast<float>(size_);
    const Index last = bins_ / 2;
    each_bin(bins_, size_, time + static_cast<double>(context_),
             [&](Index bin, Index place, Single phasor) {
                 Single value = spectrum[bin] * phasor * scale;
                 if (derivative) {
                     value *= Single(0, static_cast<float>(2 * M_PI) * scale *
                                            static_cast<float>(bin - last));
                 }
                 for (Index i = 0; i < rate_; ++i) {
                     const Index at = place * rate_ + i;
                     values.set(at, values[at] + value * phases_[bin * rate_ + i]);
                 }
             });
    transform(values, true);
    return values;
}

Split PilotSignal::analysed(Split samples, double time) const {
    samples.re.resize(most_samples());
    samples.im.resize(most_samples());
    transform(samples, false);
    Split spectrum(bins_);
    each_bin(bins_, size_, time + static_cast<double>(context_),
             [&](Index bin, Index place, Single phasor) {
                 Single sum;
                 for (Index i = 0; i < rate_; ++i) {
                     sum += samples[place * rate_ + i] * std::conj(phases_[bin * rate_ + i]);
                 }
                 spectrum.set(bin, sum * std::conj(phasor) / static_cast<float>(size_));
             });
    return spectrum;
}

/// Stockham's radix-2 algorithm, whose inner loop is contiguous and needs no reordering.
void PilotSignal::transform(Split& values, bool inverse) const {
    Split next(values.size());
    const Index half = values.size() / 2;
    for (Index run = rate_, stride = 1; stride < size_; run *= 2, stride *= 2) {
        for (Index first = 0, k = 0; first < half; first += run, k += stride) {
            const float cosine = twiddles_.re[k];
            const float sine = inverse ? -twiddles_.im[k] : twiddles_.im[k];
            const float* re = values.re.data() + first;
            const float* im = values.im.data() + first;
            float* to_re = next.re.data() + 2 * first;
            float* to_im = next.im.data() + 2 * first;
#pragma omp simd
            for (Index i = 0; i < run; ++i) {
                const float real = re[i] - re[i + half];
                const float imag = im[i] - im[i + half];
                to_re[i] = re[i] + re[i + half];
                to_im[i] = im[i] + im[i + half];
                to_re[i + run] = real * cosine - imag * sine;
                to_im[i + run] = real * sine + imag * cosine;
            }
        }
        std::swap(values, next);
    }
}

} // namespace zerocross
