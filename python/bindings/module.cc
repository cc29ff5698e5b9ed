// zerocross._native: NumPy arrays in and out of lib/, with the GIL released while it works.
#include "zerocross/filter_bank.h"
#include "zerocross/frame_solver.h"
#include "zerocross/seamless_solver.h"
#include "zerocross/simd.h"
#include "zerocross/trellis.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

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

template <typename Banked>
Banked from_bank(const Array<float>& bank) {
    require(bank.ndim() == 2, "expected a (phases, taps) matrix");
    return {bank.data(), bank.shape(0), bank.shape(1)};
}

Array<Complex> apply_filter_bank(const FilterBank& bank, const Array<Complex>& in,
                                 const Array<double>& positions) {
    const py::ssize_t size = in.size();
    const py::ssize_t count = positions.size();
    Array<Complex> out(count);
    Complex* data = out.mutable_data();
    // Handing the GIL to another thread and back takes longer than a short call.
    std::optional<py::gil_scoped_release> unlocked;
    if (count > 2000) {
        unlocked.emplace();
    }
    bank.apply(in.data(), size, positions.data(), count, data);
    unlocked.reset();
    return out;
}

py::tuple solve_seamless(const SeamlessSolver& solver, const Array<Complex>& low,
                         const Array<Complex>& high, float stiffness, float floor, float tolerance,
                         int most_steps) {
    const py::ssize_t size = low.size();
    require(high.size() == size, "the limits differ in length");
    Array<Complex> drive(size);
    Complex* data = drive.mutable_data();
    int steps = 0;
    {
        const py::gil_scoped_release unlocked;
        steps = solver.solve(low.data(), high.data(), size,
                             {stiffness, floor, tolerance, most_steps}, data);
    }
    return py::make_tuple(drive, steps);
}

Array<std::uint8_t> bound_choose_flags(const Array<std::uint8_t>& values, int bits,
                                       const Array<std::uint8_t>& masks, const Array<float>& costs,
                                       py::ssize_t beam) {
    require(values.ndim() == 2 && bits >= 1 && bits <= 8 && beam >= 1, "bad trellis parameters");
    const py::ssize_t blocks = values.shape(0);
    const py::ssize_t branches = py::ssize_t{1} << 3 * bits;
    require(masks.size() == branches * values.shape(1) && costs.size() == branches,
            "the tables of the trellis do not fit together");
    const ShapingTrellis trellis{bits, values.shape(1), masks.data(), costs.data(), beam};
    Array<std::uint8_t> flags(blocks);
    choose_flags(trellis, values.data(), blocks, flags.mutable_data());
    return flags;
}

} // namespace

PYBIND11_MODULE(_native, module) {
    module.def("simd_paths", simd_paths);
    module.def("simd_path", simd_path);
    module.def("use_simd_path", use_simd_path);
    module.def("choose_flags", bound_choose_flags);
    py::class_<BoundFrameSolver>(module, "FrameSolver")
        .def(py::init<const Array<double>&, const Array<double>&, py::ssize_t, py::ssize_t>())
        .def("solve", &BoundFrameSolver::solve);
    py::class_<FilterBank>(module, "FilterBank")
        .def(py::init(&from_bank<FilterBank>))
        .def("apply", apply_filter_bank);
    py::class_<SeamlessSolver>(module, "SeamlessSolver")
        .def(py::init(&from_bank<SeamlessSolver>))
        .def("solve", solve_seamless);
}
