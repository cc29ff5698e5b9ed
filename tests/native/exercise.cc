// Drives every kernel on every SIMD path with seeded sizes, and checks what comes out. The
// sanitizers watch it, and scripts/check-arm runs it on aarch64.
#include "zerocross/channel_track.h"
#include "zerocross/combiner.h"
#include "zerocross/convolver.h"
#include "zerocross/frame_solver.h"
#include "zerocross/iterative_decoder.h"
#include "zerocross/mapper.h"
#include "zerocross/preamble.h"
#include "zerocross/reconstructor.h"
#include "zerocross/seamless_precoder.h"
#include "zerocross/simd.h"
#include "zerocross/steering.h"
#include "zerocross/synchroniser.h"
#include "zerocross/task.h"
#include "zerocross/tone_removal.h"
#include "zerocross/trellis.h"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <future>
#include <memory>
#include <numeric>
#include <random>
#include <stdexcept>

using namespace zerocross;

namespace {

using Index = std::ptrdiff_t;
using Samples = std::vector<std::complex<float>>;

thread_local std::mt19937 generator;

Index random_index(Index low, Index high) {
    return std::uniform_int_distribution<Index>(low, high)(generator);
}

template <typename T>
std::vector<T> random_integers(Index count, Index low, Index high) {
    std::vector<T> values(count);
    for (T& value : values) {
        value = T(static_cast<float>(random_index(low, high)));
    }
    return values;
}

void expect(bool condition, const char* what) {
    if (!condition) {
        std::fprintf(stderr, "failed: %s\n", what);
        std::abort();
    }
}

void solve_frames() {
    // B is a low-pass DCT basis: orthogonal columns, symmetric and antisymmetric in turn.
    const Index signs = random_index(2, 30);
    const Index rank = random_index(1, signs);
    const Index even = (rank + 1) / 2;
    std::vector<double> basis(signs * rank);
    for (Index i = 0; i < signs * rank; ++i) {
        const Index column = i % rank;
        const Index row = i / rank;
        const auto k = static_cast<double>(column < even ? 2 * column : 2 * (column - even) + 1);
        const double place = (static_cast<double>(row) + 0.5) / static_cast<double>(signs);
        basis[i] = std::cos(M_PI * k * place) / (4 + k * k);
    }
    const MatrixView view{basis.data(), signs, rank};
    const FrameSolver solver({view, view, even, signs});

    // Half the batches are large enough for a second thread. A sign flips with probability 1/5.
    const Index frames =
        random_index(0, 3) == 0 ? 1 : random_index(0, 1) * 260 + random_index(0, 40);
    auto patterns = random_integers<std::int8_t>(frames * signs, 0, 4);
    for (Index i = 0, sign = 1; i < frames * signs; ++i) {
        sign = patterns[i] == 0 ? -sign : sign;
        patterns[i] = static_cast<std::int8_t>(sign);
    }
    constexpr double margin_floor = 1e-5;   // as the Python precoder's
    constexpr double max_gap_ratio = 1.006; // just over 0.05 dB, the looser tolerance
    const std::vector<double> floors(frames, margin_floor);
    std::vector<double> samples(frames * signs);
    std::vector<double> margins(frames);
    std::vector<double> bounds(frames);
    // The finer tolerance sends every frame to the active-set method.
    const double tolerance_db = random_index(0, 1) == 0 ? 0.05 : 0.001;
    solver.solve(
        {frames, patterns.data(), floors.data(), samples.data(), margins.data(), bounds.data()},
        tolerance_db, 3, random_index(0, 1) == 0);
    for (Index f = 0; f < frames; ++f) {
        expect(margins[f] <= bounds[f] * (1 + 1e-9), "no margin exceeds its bound");
        expect(bounds[f] < margin_floor || bounds[f] <= margins[f] * max_gap_ratio,
               "each frame is proven");
    }
}

void precode_seamlessly() {
    const Index stride = random_index(1, 2);
    const Index half = random_index(1, 20);
    const Index length = random_index(1, 900) * (random_index(0, 2) == 0 ? 9 : 1);
    // F is a short low-pass filter. With P = F and A = 1, the received samples are its output.
    std::vector<float> bank(stride * (2 * half + 1));
    for (Index k = 0; k < stride; ++k) {
        float* const centre = &bank[k * (2 * half + 1) + half];
        centre[0] = 0.5F;
        centre[-1] = centre[1] = 0.22F;
    }
    const float unit = 1;
    const SeamlessPrecoder precoder({bank.data(), stride, 2 * half + 1},
                                    {bank.data(), 1, 2 * half + 1, half}, {&unit, 1, 1, 0},
                                    {2, 1, 3});
    // Long runs of one sign, with a few short ones, which converge last.
    auto bounds = random_integers<float>(2 * length, 1, 1);
    for (Index i = 0; i < length / 500; ++i) {
        bounds[random_index(0, 2 * length - 1)] = -1;
    }
    std::vector<std::int64_t> places(length);
    std::iota(places.begin(), places.end(), 0);
    const float known[] = {2, -2};
    const std::int64_t known_place = random_index(0, length - 1);
    const Targets targets{{bounds.data(), places.data(), length}, {known, &known_place, 1}, length};
    const SeamlessSettings settings{1, 1, 5e-3F, 500};
    WarmStart warm_start(static_cast<int>(random_index(3, 10)));
    if (random_index(0, 1) == 0) {
        precoder.teach(targets, settings, warm_start);
    }
    for (const WarmStart* start : {static_cast<WarmStart*>(nullptr), &warm_start}) {
        Samples samples(precoder.sample_count(length));
        std::vector<float> received(2 * length);
        const Outcome outcome =
            precoder.precode(targets, settings, start, samples.data(), received.data());
        expect(outcome.agreement == 1 && std::abs(outcome.least - 1) < 0.02,
               "targets are just met");
        expect(std::abs(received[length + known_place] + 2) < 0.02, "an exact target is met");
    }
}

void solve_by_factors() {
    // D is a triangle, so F passes a constant with the gain of G's middle tap.
    const Index factor = random_index(2, 4);
    std::vector<float> outer(2 * factor + 1);
    for (Index j = 0; j <= 2 * factor; ++j) {
        outer[j] = 1 - static_cast<float>(std::abs(j - factor)) / static_cast<float>(factor);
    }
    std::vector<float> middle(2 * random_index(0, 20) + 1);
    middle[middle.size() / 2] = 0.8F / static_cast<float>(factor);
    const Index size = random_index(200, 6000);
    const std::vector<float> targets(2 * size, 1);
    const auto exact = std::make_unique<bool[]>(size);
    WarmStart warm_start(3);
    for (const WarmStart* start : {static_cast<WarmStart*>(nullptr), &warm_start}) {
        Samples input(size);
        SeamlessSolver(factor, outer, middle)
            .solve(targets.data(), exact.get(), size, {1, 1, 5e-3F, 500}, start, input.data());
        const auto first = input.begin() + size / 2;
        const auto sum = std::accumulate(first, first + factor, std::complex<float>());
        expect(std::abs(0.8F * sum.imag() / static_cast<float>(factor) - 1) < 0.03,
               "a constant target is just met");
    }
}

void limit_peaks() {
    // Every stream is a copy of q, at one sample per symbol. The outer taps only reach the halos.
    const Index rx = random_index(1, 3);
    const Index streams = rx + random_index(1, 4);
    const auto filter = [](Index count, float gain) {
        const Index length = 2 * random_index(0, 20) + 1;
        std::vector<float> taps(count * length);
        for (Index k = 0; k < count; ++k) {
            taps[k * length + length / 2] = gain;
        }
        return std::pair{taps, length};
    };
    const auto [gather, gather_length] = filter(streams, 1 / static_cast<float>(streams));
    const auto [shape, shape_length] = filter(1, 0.99F);
    const auto [spread, spread_length] = filter(streams, 1);
    const float unit = 1;
    const FilterBank identity(&unit, 1, 1, 0);
    const float first_gain = static_cast<float>(streams) / static_cast<float>(rx);
    const Pulses impulse{{0, 1, 0}, 3};
    const PeakSolver solver({{{gather.data(), 1, streams, gather_length},
                              {shape.data(), 1, 1, shape_length},
                              {spread.data(), streams, 1, spread_length}}},
                            identity, {identity, impulse, impulse, 1}, {rx, 1, 50, first_gain});
    const Index symbols = random_index(40, 2000);
    const Index size = symbols * rx;
    std::vector<float> targets(2 * size, 1);
    std::fill_n(targets.begin() + random_index(1, symbols - 2) * rx, rx, 3);
    const auto exact = std::make_unique<bool[]>(size);
    const Rail both{targets.data(), exact.get(), size};
    const SeamlessSettings settings{0.9F, 0.5F, 0.01F, 60, 2};
    WarmStart warm_start(3);
    solver.teach(both, static_cast<float>(symbols), settings, warm_start);
    Samples samples(symbols);
    const Powers powers = solver.solve(both, static_cast<float>(symbols), settings, &warm_start,
                                       samples.data(), symbols);
    for (const auto sample : samples) {
        expect(std::norm(sample) <= 2.001 * powers.mean && sample.real() > 0.5,
               "the limit holds, and the signs with it");
    }
}

void sweep_and_combine() {
    const Index phases = 24; // on which every output below falls exactly
    const Index taps = random_index(1, 90);
    const auto bank = random_integers<float>(phases * taps, -9, 9);
    const FilterBank filter(bank.data(), phases, taps, random_index(0, taps - 1));
    const Index size = random_index(0, 3000);
    const auto parts = random_integers<float>(2 * size + 2, -9, 9);
    const auto* in = reinterpret_cast<const std::complex<float>*>(parts.data());
    const auto start = static_cast<double>(random_index(-900, 900)) / 4;
    const auto step =
        static_cast<double>(random_index(1, 20)) / static_cast<double>(random_index(1, 4));
    const Index count = random_index(0, 2500);
    std::vector<double> positions(count);
    for (Index i = 0; i < count; ++i) {
        positions[i] = start + step * static_cast<double>(i);
    }
    Samples swept(count);
    Samples expected(count);
    filter.sweep(in, size, start, step, count, swept.data());
    filter.apply(in, size, positions.data(), count, expected.data());
    expect(swept == expected, "both filters give the same whole numbers");

    const Index inputs = random_index(1, 24);
    const Index outputs = random_index(1, 12);
    const Index length = size / inputs;
    const auto gains = random_integers<float>(2 * inputs * outputs, -9, 9);
    const auto* matrix = reinterpret_cast<const std::complex<float>*>(gains.data());
    std::vector<Samples> mixed(outputs, Samples(length));
    std::vector<const std::complex<float>*> from(inputs);
    std::vector<std::complex<float>*> to(outputs);
    for (Index i = 0; i < inputs; ++i) {
        from[i] = in + i * length;
    }
    std::transform(mixed.begin(), mixed.end(), to.begin(), [](Samples& row) { return row.data(); });
    combine(matrix, from.data(), inputs, to.data(), outputs, length);
    for (Index n = 0; n < outputs * length; ++n) {
        std::complex<float> sum;
        for (Index i = 0; i < inputs; ++i) {
            sum += matrix[n / length * inputs + i] * from[i][n % length];
        }
        expect(mixed[n / length][n % length] == sum, "streams are combined exactly");
    }
}

void convolve_streams() {
    // Each filter is one echo, whose spectrum is a tone.
    const Index size = Index{1} << random_index(3, 10);
    const Index taps = random_index(1, size - 7);
    const Index inputs = random_index(1, 4);
    const Index outputs = random_index(1, 4);
    const Index count = random_index(0, 20 * (size - taps));
    const auto delays = random_integers<Index>(outputs * inputs, 0, taps - 1);
    Samples spectra(outputs * inputs * size);
    for (Index k = 0; k < outputs * inputs * size; ++k) {
        const auto turns = static_cast<double>(delays[k / size] * k) / static_cast<double>(size);
        spectra[k] = std::complex<float>(std::polar(1.0, -2 * M_PI * turns));
    }
    std::vector<std::vector<float>> sent(inputs);
    std::vector<const std::complex<float>*> from(inputs);
    for (Index i = 0; i < inputs; ++i) {
        sent[i] = random_integers<float>(2 * (count + taps - 1), -9, 9);
        from[i] = reinterpret_cast<const std::complex<float>*>(sent[i].data());
    }
    std::vector<Samples> mixed(outputs, Samples(count));
    std::vector<std::complex<float>*> to(outputs);
    std::transform(mixed.begin(), mixed.end(), to.begin(), [](Samples& row) { return row.data(); });
    convolve({spectra.data(), outputs, inputs, size, taps}, from.data(), to.data(), count);
    for (Index n = 0; n < outputs * count; ++n) {
        std::complex<float> sum;
        for (Index i = 0; i < inputs; ++i) {
            sum += from[i][n % count + taps - 1 - delays[n / count * inputs + i]];
        }
        expect(std::abs(mixed[n / count][n % count] - sum) < 1e-4, "each output has its echoes");
    }
}

void map_and_detect() {
    // Each bit is sent as a crossing or none, and a last sign keeps the level.
    const auto bits = static_cast<int>(random_index(1, 4));
    const int width = bits + 1;
    const Index labels = Index{1} << bits;
    std::vector<float> words(2 * labels * width);
    std::vector<std::uint8_t> table(2 * labels * bits);
    for (Index word = 0; word < 2 * labels; ++word) {
        float sign = word < labels ? 1 : -1;
        for (int k = 0; k < width; ++k) {
            sign *= (2 * (word % labels) >> (bits - k) & 1) == 1 ? -1 : 1;
            words[word * width + k] = sign;
        }
        for (int k = 0; k < bits; ++k) {
            table[word * bits + k] = word >> (bits - k) & 1;
        }
    }
    const Index count = random_index(0, 99);
    const auto sent = random_integers<std::uint8_t>(count * bits, 0, 1);
    std::vector<float> pattern(count * width + 1);
    map_to_signs({words.data(), bits, width}, sent.data(), count, pattern.data());
    const std::vector<std::int8_t> signs(pattern.begin(), pattern.end());
    std::vector<std::uint8_t> detected(sent.size());
    detect_from_signs(table.data(), bits, width, signs.data(), count, detected.data());
    expect(detected == sent, "detection undoes mapping");
}

void filter_and_synchronise() {
    const Index phases = random_index(1, 9);
    const Index taps = random_index(1, 70);
    const auto bank = random_integers<float>(phases * taps, 1, 1);
    const FilterBank filter(bank.data(), phases, taps, random_index(0, taps - 1));
    const Samples in(random_index(0, 400), 1.0F);
    auto positions = random_integers<double>(random_index(0, 99), -200, 600);
    positions.insert(positions.end(), {1e300, -1e300, std::nan(""), -1e-17});
    Samples out(positions.size());
    filter.apply(in.data(), static_cast<Index>(in.size()), positions.data(),
                 static_cast<Index>(out.size()), out.data());
    for (const auto value : out) {
        expect(value.real() >= 0 && value.real() <= static_cast<float>(taps), "edges read zeros");
    }

    const auto noise =
        random_integers<std::complex<float>>(random_index(0, 3000), 0, random_index(0, 9));
    Synchroniser sync(filter, noise.data(), static_cast<Index>(noise.size()), 4, 20, 0.1);
    if (random_index(0, 1) == 0) {
        sync.equalise({&filter, &filter, &filter, 2});
    }
    const Index groups = random_index(3, 60);
    std::vector<double> times(groups * 8);
    const Index spacing = random_index(8, 500);
    for (Index i = 0; i < groups * 8; ++i) {
        const Index time = i / 8 * spacing + i % 8;
        times[i] = static_cast<double>(time);
    }
    const Samples known(groups * 8, {1, 1});
    sync.fit({times.data(), known.data(), groups, 8}, 2);
    Samples aligned(random_index(0, 999));
    sync.resample(static_cast<Index>(aligned.size()), 3, aligned.data());
    expect(std::isfinite(sync.frequency() + sync.delay()), "a fit to noise stays finite");
}

void steer_on_tones() {
    const auto rx = static_cast<int>(random_index(1, 8));
    const Index half = random_index(0, 40);
    const std::vector<float> bank(2 * half + 1, 1);
    const FilterBank filter(bank.data(), 1, random_index(0, 1) * 2 * half + 1, 0);
    const double sps = static_cast<double>(random_index(13, 90)) / 10;
    Comparators comparators(filter, half, sps, 2 * rx);
    Steering steering(rx, 8, random_index(0, 1) == 1);
    double phase = 0;
    for (int piece = 0; piece < 12; ++piece) {
        if (piece % 4 == 0) {
            steering.controls.frequency = 0;
            steering.expect_crossings(static_cast<unsigned>(random_index(0, 255)));
            steering.enter(static_cast<Stage>(piece == 0 ? 2 : random_index(0, 4)));
        }
        Samples samples(random_index(0, static_cast<Index>(500 * sps)));
        for (auto& sample : samples) {
            phase += (piece % 2 == 0 ? M_PI : -M_PI) / 2 / sps;
            sample = std::complex<float>(std::polar(1.0, phase));
        }
        comparators.feed(samples.data(), static_cast<Index>(samples.size()));
        const Index blocks = random_index(0, 40);
        Samples signs(blocks * steering.block_signs());
        signs.resize(steer(comparators, steering, blocks, signs.data()) * steering.block_signs());
        for (const auto sign : signs) {
            expect(std::norm(sign) == 2, "comparators give signs");
        }
        expect(std::isfinite(steering.controls.time + steering.controls.phase),
               "controls are finite");
    }
}

void fit_pilots() {
    // One antenna sends a tone in a random bin, so that its signs are known without an FFT.
    const Index size = Index{1} << random_index(6, 8);
    const Index bins = 2 * random_index(1, size) + 1;
    const Index rate = random_index(2, 7);
    const Index functions = random_index(1, 3);
    const Index bin = random_index(0, bins - 1);
    Split pilots(2 * Split::padded(bins));
    pilots.re[bin] = static_cast<float>(size);
    Split shapes(functions * Split::padded(bins));
    std::fill_n(shapes.re.begin(), bins, 1.0F);
    const PilotSignal signal(pilots, shapes, bins, size, 0, rate);
    Gains gains(2 * functions);
    gains[0] = 1;
    const Index count = random_index(40, size - 2 * most_sync_shift) * rate;
    const Split samples = signal.samples(Split(bins), signal.spectrum(gains), 0.3, count)[1];
    const Index cycles = bin - bins / 2;
    Samples signs(count);
    for (Index i = 0; i < count; ++i) {
        const double time = 0.3 + static_cast<double>(i) / static_cast<double>(rate);
        const std::complex<float> tone(std::polar(1.0, 2 * M_PI * static_cast<double>(cycles) *
                                                           time / static_cast<double>(size)));
        expect(std::abs(samples[i] - tone) < 1e-3, "a bin is a tone");
        signs[i] = {tone.real() < 0 ? -1.0F : 1.0F, tone.imag() < 0 ? -1.0F : 1.0F};
    }
    const Samples symbols(2 * count / rate, 1);
    ChannelTrack track(std::vector<double>(functions, 0.5), 2);
    Pilots sent{signal, symbols, std::vector<float>(count, 1), 1, 1, 0};
    for (Index i = 0; i < count / rate; ++i) {
        sent.symbols[i] = samples[i * rate];
    }
    for (Index reports = random_index(1, 15); reports > 0; --reports, sent.time += 1000) {
        const auto fit = track.update(sent, signs);
        expect(fit && fit->variances()[0] > 0, "the pilots are found in clean signs");
    }
    const Gains learnt = track.motion().at(sent.time);
    expect(std::isfinite(std::norm(learnt[0]) + track.motion().doubt(sent.time)),
           "a forecast is finite");
}

void search_preamble() {
    const Index word = Index{1} << random_index(0, 5);
    std::vector<float> scores(random_index(0, 2500));
    const auto count = static_cast<Index>(scores.size());
    const auto y = random_integers<std::complex<float>>(count + 4 * word, 0, random_index(0, 9));
    score_preamble(word, y.data(), count, scores.data());
    for (const auto score : scores) {
        expect(score >= 0 && score < 1.001F, "scores are normalised");
    }
    std::vector<std::complex<float>> error(count);
    remove_tones(y.data(), word, count, error.data());
    const float sum =
        std::abs(std::accumulate(error.begin(), error.end(), rough_dc(y.data(), count)));
    expect(std::isfinite(sum), "the prediction error and the DC are finite");
}

void shape() {
    const auto bits = static_cast<int>(random_index(1, 3));
    const Index branches = Index{1} << 3 * bits;
    const Index groups = random_index(3, 16);
    const Index blocks = random_index(0, 20);
    const auto masks = random_integers<std::int32_t>(branches * groups, 0, branches - 1);
    const auto costs = random_integers<float>(branches, -5, 5);
    const auto values = random_integers<std::uint8_t>(blocks * groups, 0, 255);
    std::vector<std::uint8_t> flags(blocks);
    choose_flags({bits, groups, masks.data(), costs.data(), random_index(1, 70)}, values.data(),
                 blocks, flags.data());
    for (const auto flag : flags) {
        expect(flag >> bits == 0, "flags fit their bits");
    }
}

void decode() {
    const Index lifting = random_index(1, 70);
    const Index count = random_index(1, 30);
    const auto edges = random_integers<std::int32_t>(3 * count, 0, 3);
    const auto all_sent = [](Index blocks, Index size) {
        std::vector<std::int32_t> positions(size);
        std::iota(positions.begin(), positions.end(), 0);
        return LdpcBlocks{blocks, size, size, positions};
    };
    LdpcDecoder decoder(edges.data(), count, lifting, all_sent(2, lifting));
    decoder.run(random_integers<float>(decoder.length(), -20, 20).data(), 5);
    // A repetition code, in which two strong copies overrule a weak one.
    const std::int32_t chain[] = {0, 0, 0, 0, 1, 5, 1, 1, 2, 1, 2, 7};
    auto copies = random_integers<float>(3 * lifting, 6, 9);
    copies[random_index(0, 3 * lifting - 1)] = -2;
    LdpcDecoder repetition(chain, 4, lifting, all_sent(1, 3 * lifting));
    expect(repetition.run(copies.data(), 5) &&
               repetition.decisions() == std::vector<std::uint8_t>(3 * lifting, 1),
           "a wrong bit is corrected");

    const Index bits = random_index(2, 3);
    const Index width = random_index(1, 8);
    const Index steps = random_index(lifting, 300);
    const bool quadratic = random_index(0, 1) == 1;
    const auto level = random_integers<std::uint8_t>(2 << bits, 0, 1);
    const auto table = random_integers<float>(trellis_branches * 256, quadratic ? -9 : 0, 1);
    const auto values = random_integers<float>(random_index(1, 500), -3, 3);
    const DemapperTrellis trellis{1 << bits, level.data(), table.data(), quadratic};
    const Observations seen{values.data(),
                            static_cast<Index>(values.size()),
                            width,
                            random_index(1, width),
                            random_index(0, 9),
                            steps};
    auto priors = random_integers<float>(steps * bits, -9, 9);
    std::transform(priors.begin(), priors.end(), priors.begin(),
                   [](float x) { return std::exp(x); });
    std::vector<float> extrinsic(priors.size());
    demap(trellis, seen, priors.data(), extrinsic.data());
    for (const float llr : extrinsic) {
        expect(std::abs(llr) < 80, "LLRs are finite, even of impossible observations");
    }
    const Index used = 2 * bits * random_index(1, steps);
    const auto places = random_integers<std::int64_t>(decoder.length(), 0, used - 1);
    const auto flips = random_integers<std::uint8_t>(used, 0, 1);
    decode_iteratively(trellis, {seen, seen}, {places.data(), flips.data(), used}, {2, 2}, decoder);
}

void estimate_from_random_signs() {
    const Index step = random_index(1, 5);
    const Index intervals = random_index(2 * prior_order + 1, 40);
    const Index blocks = random_index(1, 20);
    const Index size = random_index(0, 3 * intervals * step);
    const auto parts = random_integers<float>(2 * size, -1, random_index(-1, 1));
    const std::vector<std::complex<float>> carrier(intervals * step, {0.6F, 0.8F});
    const auto starts = random_integers<std::int64_t>(blocks, random_index(-1, 0) * 30, 40);
    const auto mirrored = random_integers<std::uint8_t>(blocks, 0, 1);
    std::vector<std::complex<float>> correlations(blocks * (prior_order + 1), 0.5F);
    for (Index block = 0; block < blocks; ++block) {
        correlations[block * (prior_order + 1)] = 1;
    }
    std::vector<std::complex<float>> out(blocks * (intervals + 3));
    estimate_from_signs({reinterpret_cast<const std::complex<float>*>(parts.data()), size,
                         carrier.data(), intervals, step, blocks, starts.data(), mirrored.data(),
                         correlations.data()},
                        out.data());
    for (const std::complex<float> value : out) {
        expect(std::isfinite(std::norm(value)), "any signs give a finite estimate");
    }
}

void reconstruct_a_tone() {
    const Index step = random_index(2, 5);
    const Index hop = 4 * random_index(8, 40);
    const Index block = hop + random_index(0, 64);
    const Index hops = random_index(1, 5);
    const Index missing = random_index(0, 100);
    const Index size = (hops * hop + 2 * BandSearch::window) * step - missing - random_index(0, 99);
    const double turn = 0.9 / static_cast<double>(step);
    std::vector<std::uint8_t> negative;
    for (Index n = 0; n < size; ++n) {
        const auto sample = std::polar(1.0, 1.1 * turn * static_cast<double>(n));
        negative.insert(negative.end(), {sample.real() < 0, sample.imag() < 0});
    }
    Samples blocks(hops * block);
    Reconstructor({step, block, hop, turn}, {0.45, 0.22})
        .reconstruct({negative.data(), size, missing, 0, hops}, blocks.data());
    expect(std::abs(std::abs(blocks[block / 2]) - 0.9) < 0.2, "a tone keeps its level");
}

void share_tasks() {
    std::vector<int> runs(random_index(1, 60));
    std::deque<Task> tasks;
    for (int& count : runs) {
        tasks.emplace_back([&count] { ++count; }, random_index(0, 3) > 0);
    }
    for (std::size_t k = 0; k < runs.size(); k += random_index(1, 2)) { // the rest are cancelled
        tasks[k].wait();
        expect(runs[k] == 1, "a task has run once when wait() returns");
    }
    tasks.clear();
    expect(*std::max_element(runs.begin(), runs.end()) == 1, "no task runs twice");
    try {
        Task([] { throw std::range_error(""); }, true).wait();
    } catch (const std::range_error&) {
        return;
    }
    expect(false, "a task's exception reaches its caller");
}

void exercise(unsigned seed, long rounds) {
    generator.seed(seed);
    for (long round = 0; round < rounds; ++round) {
        solve_frames();
        precode_seamlessly();
        solve_by_factors();
        limit_peaks();
        sweep_and_combine();
        convolve_streams();
        map_and_detect();
        filter_and_synchronise();
        steer_on_tones();
        fit_pilots();
        search_preamble();
        shape();
        decode();
        estimate_from_random_signs();
        reconstruct_a_tone();
        share_tasks();
    }
}

} // namespace

int main(int argc, char** argv) {
    const long rounds = argc > 1 ? std::strtol(argv[1], nullptr, 10) : 1;
    for (const std::string& path : simd_paths()) {
        use_simd_path(path);
        auto other = std::async(std::launch::async, exercise, 1, rounds);
        exercise(2, rounds);
        other.get();
        std::printf("%s\n", path.c_str());
    }
}
