// Drives every kernel on every SIMD path with seeded sizes, for the sanitizers to watch.
#include "zerocross/demapper.h"
#include "zerocross/frame_solver.h"
#include "zerocross/ldpc_decoder.h"
#include "zerocross/preamble.h"
#include "zerocross/seamless_solver.h"
#include "zerocross/simd.h"
#include "zerocross/steering.h"
#include "zerocross/synchroniser.h"
#include "zerocross/trellis.h"

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <future>
#include <memory>
#include <random>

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
    const Index frames = random_index(0, 1) * 260 + random_index(0, 40);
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
        tolerance_db, 3);
    for (Index f = 0; f < frames; ++f) {
        expect(margins[f] <= bounds[f] * (1 + 1e-9), "no margin exceeds its bound");
        expect(bounds[f] < margin_floor || bounds[f] <= margins[f] * max_gap_ratio,
               "each frame is proven");
    }
}

void solve_seamless() {
    const Index phases = random_index(1, 4);
    const Index half = random_index(0, 20);
    const Index size = random_index(1, 900);
    // The filter is a plain gain of 1/2, so the received samples are half its input.
    std::vector<float> bank(phases * (2 * half + 1));
    for (Index k = 0; k < phases; ++k) {
        bank[k * (2 * half + 1) + half] = 0.5F;
    }
    const auto targets = random_integers<float>(2 * size, -1, 1);
    const auto exact = std::make_unique<bool[]>(size);
    exact[random_index(0, size - 1)] = true;
    Samples filter_input(size);
    SeamlessSolver(bank.data(), phases, 2 * half + 1)
        .solve(targets.data(), exact.get(), size, {1, 1, 1e-3F, 50}, filter_input.data());
    for (Index i = 0; i < size; ++i) {
        expect(std::abs(filter_input[i].imag() / 2 - targets[size + i]) < 0.01,
               "targets are just met");
    }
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
    Steering steering(rx);
    double phase = 0;
    for (int piece = 0; piece < 12; ++piece) {
        if (piece % 4 == 0) {
            steering.controls.frequency = 0;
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

void search_preamble() {
    const Index word = Index{1} << random_index(0, 5);
    std::vector<float> scores(random_index(0, 2500));
    const auto count = static_cast<Index>(scores.size());
    const auto y = random_integers<std::complex<float>>(count + 4 * word, 0, random_index(0, 9));
    score_preamble(word, y.data(), count, scores.data());
    for (const auto score : scores) {
        expect(score >= 0 && score < 1.001F, "scores are normalised");
    }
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
    LdpcDecoder decoder(edges.data(), count, lifting);
    const auto channel = random_integers<float>(decoder.size(), -20, 20);
    std::vector<float> posterior(decoder.size());
    decoder.run(channel.data(), 5, posterior.data());

    const Index bits = random_index(1, 3);
    const Index labels = Index{1} << bits;
    const Index histories = random_index(0, 1) == 0 ? labels : labels * labels;
    const Index steps = random_index(0, 50);
    const auto level = random_integers<std::uint8_t>(2 * labels, 0, 1);
    const auto table = random_integers<float>(6 * histories * labels, 0, 1);
    const auto seen = random_integers<std::int32_t>(steps, 0, 2);
    const auto priors = random_integers<float>(steps * bits, -500, 500);
    std::vector<float> extrinsic(priors.size());
    demap({static_cast<int>(labels), histories, level.data(), table.data()}, seen.data(), steps,
          priors.data(), extrinsic.data());
    for (const float llr : extrinsic) {
        expect(std::isfinite(llr), "LLRs are finite, even of impossible observations");
    }
}

void exercise(unsigned seed, long rounds) {
    generator.seed(seed);
    for (long round = 0; round < rounds; ++round) {
        solve_frames();
        solve_seamless();
        filter_and_synchronise();
        steer_on_tones();
        search_preamble();
        shape();
        decode();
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
