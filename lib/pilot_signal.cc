#include "zerocross/pilot_signal.h"

#include "fft_tables.h"
#include "scratch.h"
#include "split_parts.h"

#include <stdexcept>

namespace zerocross {
namespace {

using Single = std::complex<float>;

/// Runs `use` on the kernels' description of an FFT, which starts `time` symbols into it.
template <typename Use>
void transform(Index bins, Index size, Index rate, double time, Index count, Use use) {
    std::vector<Single> phasors;
    for (Index i = 0; i < rate; ++i) {
        const double delay = time + static_cast<double>(i) / static_cast<double>(rate);
        const double step = 2 * M_PI * delay / static_cast<double>(size);
        const Index first = -(bins / 2);
        phasors.emplace_back(
            std::polar(1 / static_cast<double>(size), step * static_cast<double>(first)));
        phasors.emplace_back(std::polar(1.0, step));
    }
    const FftTables& tables = tables_for(size);
    thread_local std::vector<Row<float>> scratch;
    grow(scratch, size);
    use(PilotTransform{bins, size, rate, count, reinterpret_cast<const float*>(phasors.data()),
                       reinterpret_cast<const float*>(tables.twiddles.data()), tables.bins.data(),
                       scratch.data()});
}

} // namespace

Split::Split(const Single* values, Index size, Index rows) : Split(rows * padded(size)) {
    for (Index row = 0; row < rows; ++row) {
        for (Index i = 0; i < size; ++i) {
            set(row * padded(size) + i, values[row * size + i]);
        }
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
}

PilotBank PilotSignal::bank() const {
    return {read(pilots_), read(shapes_), antennas(), functions(), Split::padded(bins_)};
}

Split PilotSignal::spectrum(const Gains& gains) const {
    const std::vector<Single> single(gains.begin(), gains.end());
    Split sum(bins_);
    kernels().mix_pilots(bank(), reinterpret_cast<const float*>(single.data()), write(sum));
    return sum;
}

Gains PilotSignal::correlations(const Split& spectrum) const {
    std::vector<Single> sums(antennas() * functions());
    kernels().correlate_pilots(bank(), read(spectrum), reinterpret_cast<float*>(sums.data()));
    return {sums.begin(), sums.end()};
}

double PilotSignal::chance_power(const Split& spectrum) const {
    float sum = 0;
    for (Index k = 0; k < functions(); ++k) {
#pragma omp simd reduction(+ : sum)
        for (Index bin = 0; bin < bins_; ++bin) {
            sum += shapes_.power(k * spectrum.size() + bin) * spectrum.power(bin);
        }
    }
    return sum * static_cast<double>(size_) / static_cast<double>(functions());
}

Split PilotSignal::derivative(Split spectrum) const {
    const auto step = static_cast<float>(2 * M_PI / static_cast<double>(size_));
    for (int bin = 0, last = static_cast<int>(bins_ / 2); bin < bins_; ++bin) {
        const float frequency = step * static_cast<float>(bin - last);
        spectrum.set(bin, {-frequency * spectrum.im[bin], frequency * spectrum.re[bin]});
    }
    return spectrum;
}

std::array<Split, 2> PilotSignal::samples(const Split& first, const Split& second, double time,
                                          Index count) const {
    std::array<Split, 2> values{Split(count), Split(count)};
    const Parts<const float> in[] = {read(first), read(second)};
    const Parts<float> out[] = {write(values[0]), write(values[1])};
    transform(bins_, size_, rate_, time + static_cast<double>(context_), count,
              [&](const PilotTransform& job) { kernels().synthesise_pilots(job, in, out); });
    return values;
}

Split PilotSignal::analysed(const Split& samples, double time) const {
    Split spectrum(bins_);
    transform(bins_, size_, rate_, time + static_cast<double>(context_),
              std::min(samples.size(), most_samples()), [&](const PilotTransform& job) {
                  kernels().analyse_pilots(job, read(samples), write(spectrum));
              });
    return spectrum;
}

} // namespace zerocross
