// Bindings of the transmitter's searches: the two solvers and trellis shaping.
#include "bindings.h"
#include "zerocross/frame_solver.h"
#include "zerocross/seamless_solver.h"
#include "zerocross/trellis.h"

namespace zerocross {
namespace {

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
        const double multiply_adds =
            without_gil([&] { return solver_.solve(batch, tolerance_db, threads); });
        return py::make_tuple(samples, margins, bounds, multiply_adds);
    }

private:
    FrameSolver solver_;
    py::ssize_t signs_;
    py::ssize_t samples_;
};

SeamlessSolver make_seamless(const Array<float>& bank) {
    require(bank.ndim() == 2, "expected a (phases, taps) matrix");
    return {bank.data(), bank.shape(0), bank.shape(1)};
}

Array<Complex> solve_seamless(const SeamlessSolver& solver, const Array<float>& targets,
                              const Array<bool>& exact, float stiffness, float floor,
                              float tolerance, int max_steps) {
    const py::ssize_t size = exact.size();
    require(targets.size() == 2 * size, "expected two rails of targets");
    Array<Complex> filter_input(size);
    Complex* out = filter_input.mutable_data();
    const SeamlessSettings settings{stiffness, floor, tolerance, max_steps};
    without_gil([&] { solver.solve(targets.data(), exact.data(), size, settings, out); });
    return filter_input;
}

Array<std::uint8_t> bound_choose_flags(const Array<std::uint8_t>& values, int bits,
                                       const Array<std::int32_t>& masks, const Array<float>& costs,
                                       py::ssize_t beam) {
    require(values.ndim() == 2 && values.shape(1) >= 3 && bits >= 1 && bits <= 8 && beam >= 1,
            "bad trellis parameters");
    const py::ssize_t blocks = values.shape(0);
    const py::ssize_t branches = py::ssize_t{1} << 3 * bits;
    require(masks.size() == branches * values.shape(1) && costs.size() == branches,
            "the tables of the trellis do not fit together");
    const ShapingTrellis trellis{bits, values.shape(1), masks.data(), costs.data(), beam};
    Array<std::uint8_t> flags(blocks);
    std::uint8_t* out = flags.mutable_data();
    without_gil([&] { choose_flags(trellis, values.data(), blocks, out); });
    return flags;
}

} // namespace

void bind_precoders(py::module_& module) {
    py::class_<BoundFrameSolver>(module, "FrameSolver")
        .def(py::init<const Array<double>&, const Array<double>&, py::ssize_t, py::ssize_t>())
        .def("solve", &BoundFrameSolver::solve);
    py::class_<SeamlessSolver>(module, "SeamlessSolver")
        .def(py::init(&make_seamless))
        .def("solve", solve_seamless);
    module.def("choose_flags", bound_choose_flags);
}

} // namespace zerocross
