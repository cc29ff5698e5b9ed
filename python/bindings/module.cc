// zerocross._native: NumPy arrays in and out of lib/, with the GIL released while it works.
#include "zerocross/filter_bank.h"
#include "zerocross/frame_solver.h"
#include "zerocross/simd.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace zerocross;

namespace {

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Complex = std::complex<float>;

void require(bool condition, const char* message) {
    if (!condition) {
        throw py::value_error(message);
    }
}

MatrixView view(const Array<double>& matrix) {
    require(matrix.ndim() == 2, "expected a matrix");
    return {matrix.data(), matrix.shape(0), matrix.shape(1)};
}

class BoundFrameSolver {
public:
    BoundFrameSolver(const Array<double>& response, const Array<double>& synthesis,
                     py::ssize_t even, py::ssize_t symbols)
        : solver_({view(response), view(synthesis), even, symbols}), signs_(response.shape(0)),
          samples_(synthesis.shape(0)) {}

    py::tuple solve(const Array<std::int8_t>& patterns, const Array<double>& floors,
                    double tolerance_db, int threads) const {
        require(patterns.ndim() == 2 && patterns.shape(1) == signs_, "wrong pattern length");
        const py::ssize_t frames = patterns.shape(0);
        require(floors.size() == frames, "expected one floor per frame");
        Array<double> samples({frames, samples_});
        Array<double> margins(frames);
        Array<double> bounds(frames);
        const FrameBatch batch{frames,
                               patterns.data(),
                               floors.data(),
                               samples.mutable_data(),
                               margins.mutable_data(),
                               bounds.mutable_data()};
        {
            const py::gil_scoped_release unlocked;
            solver_.solve(batch, tolerance_db, threads);
        }
        return py::make_tuple(samples, margins, bounds);
    }

private:
    FrameSolver solver_;
    py::ssize_t signs_;
    py::ssize_t samples_;
};

FilterBank make_filter_bank(const Array<float>& bank) {
    require(bank.ndim() == 2, "expected a (phases, taps) matrix");
    return {bank.data(), bank.shape(0), bank.shape(1)};
}

Array<Complex> apply_filter_bank(const FilterBank& bank, const Array<Complex>& in, double start,
                                 double step, py::ssize_t count) {
    Array<Complex> out(count);
    Complex* data = out.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        bank.apply(in.data(), in.size(), start, step, data, count);
    }
    return out;
}

} // namespace

PYBIND11_MODULE(_native, module) {
    module.def("simd_paths", simd_paths);
    module.def("simd_path", simd_path);
    module.def("use_simd_path", use_simd_path);
    py::class_<BoundFrameSolver>(module, "FrameSolver")
        .def(py::init<const Array<double>&, const Array<double>&, py::ssize_t, py::ssize_t>())
        .def("solve", &BoundFrameSolver::solve);
    py::class_<FilterBank>(module, "FilterBank")
        .def(py::init(&make_filter_bank))
        .def("apply", apply_filter_bank);
}
