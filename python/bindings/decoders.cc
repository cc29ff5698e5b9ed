// Bindings of the detector, the demapper and the LDPC decoder.
#include "bindings.h"
#include "zerocross/iterative_decoder.h"
#include "zerocross/mapper.h"
#include "zerocross/task.h"

#include <algorithm>
#include <cmath>

namespace zerocross {
namespace {

LdpcDecoder make_decoder(const Array<std::int32_t>& edges, py::ssize_t lifting, py::ssize_t blocks,
                         py::ssize_t data_bits, py::ssize_t parity_start,
                         const Array<std::int32_t>& positions) {
    require(edges.ndim() == 2 && edges.shape(1) == 3, "edges must have shape (count, 3)");
    std::vector<std::int32_t> sent(positions.data(), positions.data() + positions.size());
    return {edges.data(), edges.shape(0), lifting, {blocks, data_bits, parity_start, sent}};
}

Array<std::uint8_t> decisions_of(const LdpcDecoder& decoder) {
    const std::vector<std::uint8_t> bits = decoder.decisions();
    return Array<std::uint8_t>(static_cast<py::ssize_t>(bits.size()), bits.data());
}

py::tuple decode(const LdpcDecoder& unused, const Array<float>& llrs, int iterations) {
    require(llrs.size() == unused.length(), "there must be an LLR for each bit that is sent");
    LdpcDecoder decoder = unused;
    const bool settled = without_gil([&] { return decoder.run(llrs.data(), iterations); });
    return py::make_tuple(decisions_of(decoder), settled);
}

/// A trellis, and what it sees on both rails. It keeps its arrays, which must not change.
class Observed {
public:
    Observed(Array<std::uint8_t> level, Array<float> table, bool quadratic, Array<float> values,
             py::ssize_t width, py::ssize_t stride, py::ssize_t lead, py::ssize_t steps)
        : level_(std::move(level)), table_(std::move(table)),
          values_(std::move(values)), trellis_{static_cast<int>(level_.size() / 2), level_.data(),
                                               table_.data(), quadratic} {
        require(level_.size() > 0 &&
                    *std::max_element(level_.data(), level_.data() + level_.size()) < 2,
                "level must hold a 0 or 1 for each level and label");
        require(width > 0 && width < 31 &&
                    table_.size() == trellis_branches * (quadratic ? (width + 1) * (width + 2) / 2
                                                                   : py::ssize_t{1} << width),
                "the table must have a row for each product, or for each word of signs");
        require(values_.ndim() == 2 && values_.shape(0) == 2 && steps >= 0, "expected two rails");
        const py::ssize_t size = values_.shape(1);
        rails_[0] = {values_.data(), size, width, stride, lead, steps};
        rails_[1] = {values_.data() + size, size, width, stride, lead, steps};
    }

    [[nodiscard]] Array<float> extrinsic(const Array<float>& odds) const {
        const py::ssize_t count = rails_[0].steps * label_bits(trellis_);
        require(odds.size() == 2 * count, "expected odds for each bit of both rails");
        Array<float> out({py::ssize_t{2}, count});
        for (py::ssize_t k = 0; k < 2; ++k) {
            demap(trellis_, rails_[k], odds.data() + k * count, out.mutable_data() + k * count);
        }
        return out;
    }

    void decode(const OnAir& air, const std::vector<int>& iterations, LdpcDecoder& decoder) const {
        decode_iteratively(trellis_, rails_, air, iterations, decoder);
    }

private:
    Array<std::uint8_t> level_;
    Array<float> table_;
    Array<float> values_;
    DemapperTrellis trellis_;
    Observations rails_[2] = {};
};

/// A call of decode_iteratively() that may be under way. It holds the arrays until it ends.
class PendingDecoding {
public:
    PendingDecoding(Observed observed, LdpcDecoder unused, Array<std::int64_t> places,
                    Array<std::uint8_t> flips, const std::vector<int>& iterations, bool ahead)
        : observed_(std::move(observed)), decoder_(std::move(unused)), places_(std::move(places)),
          flips_(std::move(flips)),
          task_(
              [this, air = checked(), iterations] { observed_.decode(air, iterations, decoder_); },
              ahead) {}

    Array<std::uint8_t> result() {
        without_gil([this] { task_.wait(); });
        return decisions_of(decoder_);
    }

private:
    [[nodiscard]] OnAir checked() const {
        require(places_.size() == decoder_.length(), "expected a place for each bit that is sent");
        return {places_.data(), flips_.data(), flips_.size()};
    }

    Observed observed_;
    LdpcDecoder decoder_;
    Array<std::int64_t> places_;
    Array<std::uint8_t> flips_;
    Task task_; // the last to be made, and the first to go
};

Array<std::uint8_t> bound_detect(const Array<std::uint8_t>& labels,
                                 const Array<std::int8_t>& signs) {
    require(labels.ndim() == 2 && labels.shape(0) > 1 && signs.ndim() == 2 && signs.shape(1) > 0,
            "expected a table of labels, and rows of signs");
    const int width = std::ilogb(labels.shape(0));
    const auto bits = static_cast<int>(labels.shape(1));
    const py::ssize_t count = (signs.shape(1) - 1) / width;
    Array<std::uint8_t> out({signs.shape(0), count * bits});
    for (py::ssize_t row = 0; row < signs.shape(0); ++row) {
        detect_from_signs(labels.data(), bits, width, signs.data(row), count,
                          out.mutable_data() + row * count * bits);
    }
    return out;
}

} // namespace

void bind_decoders(py::module_& module) {
    py::class_<LdpcDecoder>(module, "LdpcDecoder")
        .def(py::init(&make_decoder))
        .def("decode", decode);
    py::class_<Observed>(module, "Observed")
        .def(py::init<Array<std::uint8_t>, Array<float>, bool, Array<float>, py::ssize_t,
                      py::ssize_t, py::ssize_t, py::ssize_t>())
        .def("extrinsic", &Observed::extrinsic);
    py::class_<PendingDecoding>(module, "PendingDecoding")
        .def(py::init<Observed, LdpcDecoder, Array<std::int64_t>, Array<std::uint8_t>,
                      const std::vector<int>&, bool>())
        .def("result", &PendingDecoding::result);
    module.def("detect_from_signs", bound_detect);
}

} // namespace zerocross
