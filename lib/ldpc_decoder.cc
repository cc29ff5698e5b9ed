#include "zerocross/ldpc_decoder.h"

#include "kernels.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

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
    const Index columns = size() / lifting_;
    lines_.resize((columns + 1) * stride_);
    line_of_.resize(columns + 1);
    rotation_of_.assign(columns, 0);
    for (Index c = 0; c <= columns; ++c) {
        line_of_[c] = &lines_[c * stride_];
        std::copy_n(beliefs_.data() + c * lifting_, c < columns ? lifting_ : 0, line_of_[c]);
    }
    bool settled = false;
    for (int done = 0; done < iterations && !settled; ++done) {
        settled = iterate();
    }
    for (Index c = 0; c < columns; ++c) {
        std::copy_n(rotated(c, 0), lifting_, &beliefs_[c * lifting_]);
    }
    std::transform(beliefs_.begin(), beliefs_.end(), posterior, [](float x) { return -x; });
    return settled;
}

float* LdpcDecoder::rotated(Index column, Index shift) {
    float*& line = line_of_[column];
    const Index more = shift - std::exchange(rotation_of_[column], shift);
    if (more != 0) {
        std::rotate_copy(line, line + (more < 0 ? more + lifting_ : more), line + lifting_,
                         line_of_.back());
        std::swap(line, line_of_.back());
    }
    std::fill(line + lifting_, line + stride_, 0.0F); // the spare checks always hold
    return line;
}

bool LdpcDecoder::iterate() {
    bool settled = true;
    Index first = 0;
    std::vector<float*> layer;
    for (const Index end : row_ends_) {
        layer.resize(end - first);
        for (Index e = first; e < end; ++e) {
            layer[e - first] = rotated(columns_[e], shifts_[e]);
        }
        const CheckLayer job{layer.data(), &messages_[first * stride_], end - first, stride_};
        settled = kernels().check_layer(job) && settled;
        first = end;
    }
    return settled;
}

} // namespace zerocross
