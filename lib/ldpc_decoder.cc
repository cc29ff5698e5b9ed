#include "zerocross/ldpc_decoder.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace zerocross {
namespace {

constexpr Index most_lifting = 1 << 12;
constexpr Index most_columns = 1 << 10;
// With the 30 messages of 5G NR's busiest column, this still fits 16 bits.
constexpr float most_channel = 200 * llr_steps;
constexpr Index most_degree = (INT16_MAX - static_cast<Index>(most_channel)) / most_message;

} // namespace

LdpcDecoder::LdpcDecoder(const std::int32_t* edges, Index count, Index lifting, LdpcBlocks blocks)
    : lifting_(lifting),
      stride_((lifting + Row<float>::lanes - 1) / Row<float>::lanes * Row<float>::lanes),
      layout_(std::move(blocks)) {
    if (count < 1 || lifting < 1 || lifting > most_lifting) {
        throw std::invalid_argument("an LDPC code needs edges, and a lifting of 1 to 4096");
    }
    for (Index e = 0; e < count; ++e) {
        const std::int32_t* edge = edges + 3 * e;
        if (edge[1] < 0 || edge[1] >= most_columns || edge[2] < 0) {
            throw std::invalid_argument("an edge's column or shift is out of range");
        }
        if (std::count(columns_.begin(), columns_.end(), edge[1]) >= most_degree) {
            throw std::invalid_argument("a column has too many edges");
        }
        columns_.push_back(edge[1]);
        shifts_.push_back(edge[2] % lifting);
        if (e + 1 == count || edge[3] != edge[0]) {
            row_ends_.push_back(e + 1);
        }
    }
    size_ = (*std::max_element(columns_.begin(), columns_.end()) + 1) * lifting;
    const auto outside = [this](std::int32_t position) {
        return position < 0 || position >= size_;
    };
    if (layout_.count < 1 || layout_.data_bits < 0 || layout_.data_bits > layout_.parity_start ||
        layout_.parity_start > size_ ||
        std::any_of(layout_.positions.begin(), layout_.positions.end(), outside)) {
        throw std::invalid_argument("the blocks do not fit the LDPC code");
    }
}

Index LdpcDecoder::length() const {
    return layout_.count * static_cast<Index>(layout_.positions.size());
}

bool LdpcDecoder::run(const float* llrs, int iterations) {
    blocks_.resize(layout_.count);
    bool settled = true;
    for (Block& block : blocks_) {
        if (!block.settled) {
            run(block, llrs, iterations);
        }
        settled = settled && block.settled;
        llrs += layout_.positions.size();
    }
    return settled;
}

void LdpcDecoder::extrinsic(float* llrs) const {
    for (const Block& block : blocks_) {
        for (const std::int32_t position : layout_.positions) {
            *llrs = -static_cast<float>(block.beliefs[position]) / llr_steps - *llrs;
            ++llrs;
        }
    }
}

std::vector<std::uint8_t> LdpcDecoder::decisions() const {
    std::vector<std::uint8_t> bits(layout_.count * layout_.data_bits);
    auto out = bits.begin();
    for (const Block& block : blocks_) {
        out = std::transform(block.beliefs.begin(), block.beliefs.begin() + layout_.data_bits, out,
                             [](Llr belief) { return belief < 0; });
    }
    return bits;
}

void LdpcDecoder::run(Block& block, const float* llrs, int iterations) {
    std::vector<Llr>& beliefs = block.beliefs;
    beliefs.resize(size_);
    block.channel.resize(size_);
    block.messages.resize(columns_.size() * stride_);
    std::vector<float> sums(size_); // of each bit's repeats
    std::fill(sums.begin() + layout_.data_bits, sums.begin() + layout_.parity_start, most_channel);
    for (const std::int32_t position : layout_.positions) {
        sums[position] -= llr_steps * *llrs++;
    }
    std::transform(sums.begin(), sums.end(), sums.begin(), [](float sum) {
        const float size = std::abs(sum) < most_channel ? std::abs(sum) : most_channel;
        return std::copysign(size + 0.5F, sum);
    });
    Llr* __restrict const belief = beliefs.data();
    Llr* __restrict const channel = block.channel.data();
    for (Index i = 0; i < size_; ++i) {
        const auto rounded = static_cast<Llr>(sums[i]);
        belief[i] = static_cast<Llr>(belief[i] - channel[i] + rounded);
        channel[i] = rounded;
    }
    const Index columns = size_ / lifting_;
    lines_.resize((columns + 1) * stride_);
    line_of_.resize(columns + 1);
    rotation_of_.assign(columns, 0);
    for (Index c = 0; c <= columns; ++c) {
        line_of_[c] = &lines_[c * stride_];
        std::copy_n(beliefs.data() + c * lifting_, c < columns ? lifting_ : 0, line_of_[c]);
    }
    for (int done = 0; done < iterations && !block.settled; ++done) {
        block.settled = iterate(block);
    }
    for (Index c = 0; c < columns; ++c) {
        std::copy_n(rotated(c, 0), lifting_, &beliefs[c * lifting_]);
    }
}

LdpcDecoder::Llr* LdpcDecoder::rotated(Index column, Index shift) {
    Llr*& line = line_of_[column];
    const Index more = shift - std::exchange(rotation_of_[column], shift);
    if (more != 0) {
        std::rotate_copy(line, line + (more < 0 ? more + lifting_ : more), line + lifting_,
                         line_of_.back());
        std::swap(line, line_of_.back());
    }
    std::fill(line + lifting_, line + stride_, Llr{}); // the spare checks always hold
    return line;
}

bool LdpcDecoder::iterate(Block& block) {
    bool settled = true;
    Index first = 0;
    std::vector<Llr*> layer;
    for (const Index end : row_ends_) {
        layer.resize(end - first);
        for (Index e = first; e < end; ++e) {
            layer[e - first] = rotated(columns_[e], shifts_[e]);
        }
        const CheckLayer job{layer.data(), &block.messages[first * stride_], end - first, stride_};
        settled = kernels().check_layer(job) && settled;
        first = end;
    }
    return settled;
}

} // namespace zerocross
