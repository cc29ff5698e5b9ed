// Drives every kernel on every SIMD path with seeded sizes, for the sanitizers to watch.
#include "zerocross/frame_solver.h"
#include "zerocross/preamble.h"
#include "zerocross/seamless_solver.h"
#include "zerocross/simd.h"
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

Index pick(Index low, Index high) {
    return std::uniform_int_distribution<Index>(low, high)(generator);
}

template <typename T>
std::vector<T> whole_numbers(Index count, Index low, Index high) {
    std::vector<T> values(count);
    for (T& value : values) {
        value = T(static_cast<float>(pick(low, high)));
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
    // The lowest cosines are orthogonal, and symmetric and antisymmetric in turn.
    const Index signs = pick(2, 30);
    const Index rank = pick(1, signs);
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

    const Index frames = pick(0, 1) * 260 + pick(0, 40);
    auto patterns = whole_numbers<std::int8_t>(frames * signs, 0, 4);
    for (Index i = 0, sign = 1; i < frames * signs; ++i) {
        sign = patterns[i] == 0 ? -sign : sign;
        patterns[i] = static_cast<std::int8_t>(sign);
    }
    const std::vector<double> floors(frames, 1e-5);
    std::vector<double> samples(frames * signs);
    std::vector<double> margins(frames);
    std::vector<double> bounds(frames);
    const double tolerance_db = pick(0, 1) == 0 ? 0.05 : 0.001;
    solver.solve(
        {frames, patterns.data(), floors.data(), samples.data(), margins.data(), bounds.data()},
        tolerance_db, 3);
    for (Index f = 0; f < frames; ++f) {
        expect(margins[f] <= bounds[f] * (1 + 1e-9), "no margin exceeds its bound");
        expect(bounds[f] < 1e-5 || bounds[f] <= margins[f] * 1.006, "each frame is proven");
    }
}

void solve_seamless() {
    const Index phases = pick(1, 4);
    const Index half = pick(0, 20);
    const Index size = pick(1, 900);
    std::vector<float> bank(phases * (2 * half + 1));
    for (Index k = 0; k < phases; ++k) {
        bank[k * (2 * half + 1) + half] = 0.5F;
    }
    const auto targets = whole_numbers<float>(2 * size, -1, 1);
    const auto exact = std::make_unique<bool[]>(size);
    exact[pick(0, size - 1)] = true;
    Samples drive(size);
    SeamlessSolver(bank.data(), phases, 2 * half + 1)
        .solve(targets.data(), exact.get(), size, {1, 1, 1e-3F, 50}, drive.data());
    for (Index i = 0; i < size; ++i) {
        expect(std::abs(drive[i].imag() / 2 - targets[size + i]) < 0.01, "targets are just met");
    }
}

void filter_and_synchronise() {
    const Index phases = pick(1, 9);
    const Index taps = pick(1, 70);
    const auto bank = whole_numbers<float>(phases * taps, 1, 1);
    const FilterBank filter(bank.data(), phases, taps, pick(0, taps - 1));
    const Samples in(pick(0, 400), 1.0F);
    auto positions = whole_numbers<double>(pick(0, 99), -200, 600);
    positions.insert(positions.end(), {1e300, -1e300, std::nan(""), -1e-17});
    Samples out(positions.size());
    filter.apply(in.data(), static_cast<Index>(in.size()), positions.data(),
                 static_cast<Index>(out.size()), out.data());
    for (const auto value : out) {
        expect(value.real() >= 0 && value.real() <= static_cast<float>(taps), "edges read zeros");
    }

    const auto noise = whole_numbers<std::complex<float>>(pick(0, 3000), 0, pick(0, 9));
    Synchroniser sync(filter, noise.data(), static_cast<Index>(noise.size()), 4, 20, 0.1);
    const Index groups = pick(3, 60);
    std::vector<double> times(groups * 8);
    const Index spacing = pick(8, 500);
    for (Index i = 0; i < groups * 8; ++i) {
        const Index time = i / 8 * spacing + i % 8;
        times[i] = static_cast<double>(time);
    }
    const Samples known(groups * 8, {1, 1});
    sync.fit({times.data(), known.data(), groups, 8}, 2);
    Samples aligned(pick(0, 999));
    sync.resample(static_cast<Index>(aligned.size()), 3, aligned.data());
    expect(std::isfinite(sync.frequency() + sync.delay()), "a fit to noise stays finite");
}

void search_preamble() {
    const Preamble preamble{{1, -1, -1, 1}, {1, 1, 1, -1}};
    Samples scores(pick(0, 2500));
    const auto count = static_cast<Index>(scores.size());
    const auto y = whole_numbers<std::complex<float>>(count + preamble.samples(), 0, pick(0, 9));
    score_preamble(preamble, y.data(), count, scores.data());
    for (const auto score : scores) {
        expect(std::abs(score) < 3, "scores are normalised");
    }
}

void shape() {
    const auto bits = static_cast<int>(pick(1, 3));
    const Index branches = Index{1} << 3 * bits;
    const Index groups = pick(3, 16);
    const Index blocks = pick(0, 20);
    const auto masks = whole_numbers<std::int32_t>(branches * groups, 0, branches - 1);
    const auto costs = whole_numbers<float>(branches, -5, 5);
    const auto values = whole_numbers<std::uint8_t>(blocks * groups, 0, 255);
    std::vector<std::uint8_t> flags(blocks);
    choose_flags({bits, groups, masks.data(), costs.data(), pick(1, 70)}, values.data(), blocks,
                 flags.data());
    for (const auto flag : flags) {
        expect(flag >> bits == 0, "flags fit their bits");
    }
}

void exercise(unsigned seed, long rounds) {
    generator.seed(seed);
    for (long round = 0; round < rounds; ++round) {
        solve_frames();
        solve_seamless();
        filter_and_synchronise();
        search_preamble();
        shape();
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
