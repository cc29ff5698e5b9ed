#include "zerocross/warm_start.h"

#include "kernels.h"

#include <stdexcept>

namespace zerocross {
namespace {

constexpr unsigned sample_bits = 3; // positive, negative, exact
constexpr int least_reach = 3;      // so that a context has more bits than the table
constexpr int most_reach = 10;      // and at most 64
constexpr unsigned table_bits = 16; // some 20 entries for each context of the usual waveforms
constexpr std::uint64_t golden_ratio = 0x9E3779B97F4A7C15; // for multiplicative hashing

} // namespace

WarmStart::WarmStart(int reach) : reach_(reach), means_(1U << table_bits), counts_(means_) {
    if (reach < least_reach || reach > most_reach) {
        throw std::invalid_argument("a context must reach 3 to 10 samples");
    }
}

template <typename Visit>
void WarmStart::for_each_entry(const Rail& rail, Visit visit) const {
    const float* const targets = rail.targets;
    const Index size = rail.size;
    const Index reach = reach_;
    thread_local std::vector<std::uint8_t> buffer;
    buffer.assign(size + reach, 0);
    std::uint8_t* const kinds = buffer.data();
    const auto* const flags = reinterpret_cast<const std::uint8_t*>(rail.exact);
#pragma omp simd
    for (Index n = 0; n < size; ++n) {
        kinds[n] = static_cast<std::uint8_t>((targets[n] > 0 ? 1 : 0) + (targets[n] < 0 ? 2 : 0) +
                                             4 * flags[n]);
    }
    // The shift drops the samples that have left the context.
    const std::uint64_t multiplier = golden_ratio << (64 - sample_bits * (2 * reach + 1));
    std::uint64_t context = 0;
    for (Index n = 0; n < reach; ++n) {
        context = (context << sample_bits) + kinds[n];
    }
    for (Index n = 0; n < size; ++n) {
        context = (context << sample_bits) + kinds[n + reach];
        visit(n, context * multiplier >> (64 - table_bits));
    }
}

void WarmStart::learn(const Rail& rail, const float* state) {
    for_each_entry(rail, [&](Index n, std::uint64_t entry) {
        means_[entry] += (state[n] - means_[entry]) / ++counts_[entry];
    });
}

void WarmStart::guess(const Rail& rail, float* state) const {
    for_each_entry(rail, [state, means = means_.data()](Index n, std::uint64_t entry) {
        state[n] = means[entry];
    });
}

} // namespace zerocross
