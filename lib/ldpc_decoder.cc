#include "zerocross/ldpc_decoder.h"

#include "kernels.h"

#include <algorithm>
#include <stdexcept>

namespace zerocross {
namespace {

constexpr Index most_lifting = 1 << 12;
constexpr Index most_columns = 1 << 10;

} // namespace

LdpcDecoder::LdpcDecoder(const std::int32_t* edges, Index count, Index lifting)
    : lifting_(lifting),
      stride_((lifting + Row<float>::lanes - 1) / Row<float>::lanes * Row<float>::lanes) {
    if (count < 1 || lifting < 1 || lifting > most_lifting) {
        throw std::invalid_argument("an LDPC code needs edges, and a lifting of 1 to 4096");
    }
    for (Index e = 0; e < count; ++e) {
        const std::int32_t* edge = edges + 3 * e;
        if (edge[1] < 0 || edge[1] >= most_columns || edge[2] < 0) {
            throw std::invalid_argument("an edge's column or shift is out of range");
        }
        columns_.push_back(edge[1]);
        shifts_.push_back(edge[2] % lifting);
        if (e + 1 == count || edge[3] != edge[0]) {
            row_ends_.push_back(e + 1);
        }
    }
    channel_.resize((*std::max_element(columns_.begin(), columns_.end()) + 1) * lifting);
    beliefs_ = channel_;
    messages_.resize(count * stride_);
}

Index LdpcDecoder::size() const {
    return static_cast<Index>(channel_.size());
}

bool LdpcDecoder::run(const float* channel, int iterations, float* posterior) {
    for (Index i = 0; i < size(); ++i) {
        beliefs_[i] -= channel[i] + channel_[i];
        channel_[i] = -channel[i];
    }
    bool settled = false;
    for (int done = 0; done < iterations && !settled; ++done) {
        settled = iterate();
    }
    std::transform(beliefs_.begin(), beliefs_.end(), posterior, [](float x) { return -x; });
    return settled;
}

bool LdpcDecoder::iterate() {
    bool settled = true;
    Index first = 0;
    for (const Index end : row_ends_) {
        layer_.resize(std::max<std::size_t>(layer_.size(), (end - first) * stride_));
        for (Index e = first; e < end; ++e) {
            const float* column = &beliefs_[columns_[e] * lifting_];
            float* line = &layer_[(e - first) * stride_];
            std::rotate_copy(column, column + shifts_[e], column + lifting_, line);
            std::fill(line + lifting_, line + stride_, 0.0F); // the spare checks always hold
        }
        const CheckLayer job{layer_.data(), &messages_[first * stride_], end - first, stride_};
        settled = kernels().check_layer(job) && settled;
        for (Index e = first; e < end; ++e) {
            const float* line = &layer_[(e - first) * stride_];
            std::rotate_copy(line, line + lifting_ - shifts_[e], line + lifting_,
                             &beliefs_[columns_[e] * lifting_]);
        }
        first = end;
    }
    return settled;
}

} // namespace zerocross
