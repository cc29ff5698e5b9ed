// Bindings of the detector, the demapper and the LDPC decoder.
#include "bindings.h"
#include "zerocross/demapper.h"
#include "zerocross/ldpc_decoder.h"
#include "zerocross/mapper.h"

#include <algorithm>
#include <cmath>

namespace zerocross {
namespace {

LdpcDecoder make_decoder(const Array<std::int32_t>& edges, py::ssize_t lifting) {
    require(edges.ndim() == 2 && edges.shape(1) == 3, "edges must have shape (count, 3)");
    return {edges.data(), edges.shape(0), lifting};
}

py::tuple run_decoder(LdpcDecoder& decoder, const Array<float>& channel, int iterations) {
    require(channel.size() == decoder.size(), "there must be an LLR for each bit of the code");
    Array<float> posterior(channel.size());
    float* out = posterior.mutable_data();
    const bool settled = without_gil([&] { return decoder.run(channel.data(), iterations, out); });
    return py::make_tuple(posterior, settled);
}

Array<float> demap_rail(const Array<std::uint8_t>& level, const Array<float>& likelihoods,
                        const Array<std::int32_t>& observations, const Array<float>& odds) {
    require(odds.ndim() == 2 && odds.shape(0) == observations.size() && odds.shape(1) < 4,
            "odds must have shape (steps, bits of a label)");
    const int labels = 1 << odds.shape(1);
    require(level.size() == py::ssize_t{2} * labels &&
                *std::max_element(level.data(), level.data() + level.size()) < 2,
            "level must hold a 0 or 1 for each level and label");
    require(likelihoods.ndim() == 2 && likelihoods.shape(1) > 0 &&
                likelihoods.shape(1) % (level.size() * labels) == 0,
            "likelihoods must have shape (observations, branches)");
    require(
        std::all_of(observations.data(), observations.data() + observations.size(),
                    [rows = likelihoods.shape(0)](std::int32_t i) { return i >= 0 && i < rows; }),
        "an observation is out of range");
    const DemapperTrellis trellis{labels, likelihoods.shape(1) / level.size(), level.data(),
                                  likelihoods.data()};
    Array<float> extrinsic({odds.shape(0), odds.shape(1)});
    float* out = extrinsic.mutable_data();
    without_gil(
        [&] { demap(trellis, observations.data(), observations.size(), odds.data(), out); });
    return extrinsic;
}

Array<float> weigh_rails(const Array<float>& values, py::ssize_t width, py::ssize_t stride,
                         const Array<float>& weights) {
    require(values.ndim() == 2 && width > 0 && stride > 0 && values.shape(1) >= width,
            "values must have shape (rails, n), and hold a step");
    require(weights.size() == (width + 1) * (width + 2) / 2 * trellis_branches,
            "weights must have shape (products, branches)");
    const py::ssize_t steps = (values.shape(1) - width) / stride + 1;
    Array<float> likelihoods({values.shape(0) * steps, trellis_branches});
    float* out = likelihoods.mutable_data();
    without_gil([&] {
        for (py::ssize_t rail = 0; rail < values.shape(0); ++rail) {
            weigh_branches(values.data(rail), width, stride, steps, weights.data(),
                           out + rail * steps * trellis_branches);
        }
    });
    return likelihoods;
}

/// As np.clip to +-most, which takes ten times as long in Debian 12.
Array<float> limited(const Array<float>& values, float most) {
    Array<float> out(std::vector<py::ssize_t>(values.shape(), values.shape() + values.ndim()));
    std::transform(values.data(), values.data() + values.size(), out.mutable_data(),
                   [most](float value) {
                       const float raised = value > -most ? value : -most;
                       return raised < most ? raised : most;
                   });
    return out;
}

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
        .def("run", run_decoder);
    module.def("detect_from_signs", bound_detect);
    module.def("limited", limited);
    module.def("weigh_branches", weigh_rails);
    module.def("demap", demap_rail);
}

} // namespace zerocross
