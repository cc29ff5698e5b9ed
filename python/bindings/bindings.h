// What the bindings share. They check shapes and release the GIL; the methods are in lib/.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

namespace zerocross {

namespace py = pybind11;

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Complex = std::complex<float>;

inline void require(bool condition, const char* message) {
    if (!condition) {
        throw py::value_error(message);
    }
}

/// Runs `work` with the GIL released, if it is `worthwhile`: taking the GIL back can mean a wait.
template <typename Work>
auto without_gil(Work work, bool worthwhile = true) {
    std::optional<py::gil_scoped_release> released;
    if (worthwhile) {
        released.emplace();
    }
    return work();
}

void bind_arrays(py::module_& module);
void bind_decoders(py::module_& module);
void bind_interpreter(py::module_& module);
void bind_precoders(py::module_& module);
void bind_signals(py::module_& module);
void bind_sounding(py::module_& module);
void bind_steering(py::module_& module);

} // namespace zerocross
