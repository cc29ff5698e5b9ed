// Small passes over arrays, for which NumPy's own overhead would be most of the time.
#include "bindings.h"
#include "zerocross/peak_scaling.h"

#include <algorithm>
#include <cstring>

namespace zerocross {
namespace {

/// From (rows, n) samples to (rows, 2, n) signs. NumPy takes ten times as long to part the rails.
Array<std::int8_t> threshold(const Array<Complex>& samples) {
    require(samples.ndim() == 2, "expected rows of samples");
    const py::ssize_t count = samples.shape(1);
    Array<std::int8_t> signs({samples.shape(0), py::ssize_t{2}, count});
    for (py::ssize_t row = 0; row < samples.shape(0); ++row) {
        const auto* __restrict parts = reinterpret_cast<const float*>(samples.data() + row * count);
        std::int8_t* __restrict rails = signs.mutable_data() + 2 * row * count;
        for (py::ssize_t n = 0; n < count; ++n) {
            rails[n] = parts[2 * n] < 0 ? -1 : 1;
            rails[count + n] = parts[2 * n + 1] < 0 ? -1 : 1;
        }
    }
    return signs;
}

/// The signs of both rails in one pass, where NumPy makes four.
Array<Complex> complex_signs(const Array<Complex>& samples) {
    Array<Complex> signs(
        std::vector<py::ssize_t>(samples.shape(), samples.shape() + samples.ndim()));
    const auto* const parts = reinterpret_cast<const float*>(samples.data());
    std::transform(parts, parts + 2 * samples.size(),
                   reinterpret_cast<float*>(signs.mutable_data()),
                   [](float part) { return part < 0 ? -1.0F : 1.0F; });
    return signs;
}

/// From the (2, n) signs of the rails to n complex signs.
Array<Complex> join_signs(const Array<std::int8_t>& signs) {
    require(signs.ndim() == 2 && signs.shape(0) == 2, "expected two rails");
    const py::ssize_t count = signs.shape(1);
    Array<Complex> joined(count);
    const std::int8_t* __restrict rails = signs.data();
    auto* __restrict parts = reinterpret_cast<float*>(joined.mutable_data());
    for (py::ssize_t n = 0; n < count; ++n) {
        parts[2 * n] = rails[n];
        parts[2 * n + 1] = rails[count + n];
    }
    return joined;
}

/// One pass that keeps the GIL. NumPy would make two, and give the GIL up for each.
bool all_finite(const Array<float>& values) {
    constexpr std::uint32_t exponent = 0x7F800000;
    const float* const data = values.data();
    const py::ssize_t count = values.size();
    std::uint32_t carries = 0;
    for (py::ssize_t i = 0; i < count; ++i) {
        std::uint32_t bits = 0;
        std::memcpy(&bits, data + i, sizeof bits);
        carries |= (bits & exponent) + (1U << 23U); // into the sign, if the exponent is all ones
    }
    return carries >> 31U == 0;
}

/// A view of one of GNU Radio's buffers. Its own gateway defines a new class for each, in each
/// call.
py::array array_at(const py::capsule& buffer, const py::dtype& kind, py::ssize_t count) {
    return {kind, {count}, buffer.get_pointer(), buffer};
}

} // namespace

void bind_arrays(py::module_& module) {
    module.def("threshold", threshold);
    module.def("complex_signs", complex_signs);
    module.def("join_signs", join_signs);
    module.def("all_finite", all_finite);
    module.def("largest_part", [](const Array<Complex>& samples) {
        return largest_part(samples.data(), samples.size());
    });
    module.def("array_at", array_at);
}

} // namespace zerocross
