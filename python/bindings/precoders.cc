// Bindings of the transmitter's kernels: the mapper, the two solvers and trellis shaping.
#include "bindings.h"
#include "zerocross/filter_bank.h"
#include "zerocross/frame_solver.h"
#include "zerocross/mapper.h"
#include "zerocross/seamless_solver.h"
#include "zerocross/trellis.h"

#include <cmath>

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
                    double tolerance_db, int threads, bool may_round) const {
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
            without_gil([&] { return solver_.solve(batch, tolerance_db, threads, may_round); });
        return py::make_tuple(samples, margins, bounds, multiply_adds);
    }

private:
    FrameSolver solver_;
    py::ssize_t signs_;
    py::ssize_t samples_;
};

/// The solver and the two filters after it, so that a burst gives up the GIL only once.
class BoundSeamlessSolver {
public:
    BoundSeamlessSolver(const Array<float>& bank, FilterBank to_samples, FilterBank to_received,
                        py::ssize_t edge, float tolerance, int max_steps)
        : solver_(bank.data(), bank.shape(0), bank.shape(1)), to_samples_(std::move(to_samples)),
          to_received_(std::move(to_received)), stride_(bank.shape(0)), edge_(edge),
          tolerance_(tolerance), max_steps_(max_steps) {}

    py::tuple solve(const Array<float>& targets, const Array<bool>& exact, float stiffness,
                    float floor, const WarmStart* warm_start, py::ssize_t count) const {
        const py::ssize_t size = checked_size(targets, exact);
        const py::ssize_t length = (size + stride_ - 1) / stride_;
        Array<Complex> samples(length);
        Array<float> received({py::ssize_t{2}, count});
        Complex* const p = samples.mutable_data();
        float* const rails = received.mutable_data();
        without_gil([&] {
            thread_local std::vector<Complex> scratch;
            scratch.resize(std::max<std::size_t>(scratch.size(), std::max(size, count)));
            Complex* const y = scratch.data();
            const auto stride = static_cast<double>(stride_);
            solver_.solve(targets.data(), exact.data(), size,
                          {stiffness, floor, tolerance_, max_steps_}, warm_start, y);
            to_samples_.sweep(y, size, 0, stride, length, p);
            to_received_.sweep(p, length, static_cast<double>(edge_) / stride, 1 / stride, count,
                               y);
            for (py::ssize_t i = 0; i < count; ++i) {
                rails[i] = y[i].real();
                rails[count + i] = y[i].imag();
            }
        });
        return py::make_tuple(samples, received);
    }

    void teach(const Array<float>& targets, const Array<bool>& exact, float stiffness, float floor,
               WarmStart& warm_start) const {
        solver_.teach(targets.data(), exact.data(), checked_size(targets, exact),
                      {stiffness, floor, tolerance_, max_steps_}, warm_start);
    }

private:
    static py::ssize_t checked_size(const Array<float>& targets, const Array<bool>& exact) {
        require(targets.size() == 2 * exact.size(), "expected two rails of targets");
        return exact.size();
    }

    SeamlessSolver solver_;
    FilterBank to_samples_;
    FilterBank to_received_;
    py::ssize_t stride_;
    py::ssize_t edge_;
    float tolerance_;
    int max_steps_;
};

Array<float> bound_map_to_signs(const Array<float>& words, const Array<std::uint8_t>& bits) {
    require(words.ndim() == 3 && words.shape(0) == 2 && words.shape(1) > 1 && words.shape(2) > 0,
            "expected (2, labels, width) words");
    const int label_bits = std::ilogb(words.shape(1));
    require(words.shape(1) == py::ssize_t{1} << label_bits && bits.ndim() == 2 &&
                bits.shape(1) % label_bits == 0,
            "expected rows of whole labels");
    const py::ssize_t count = bits.shape(1) / label_bits;
    Array<float> signs({bits.shape(0), count * words.shape(2) + 1});
    for (py::ssize_t row = 0; row < bits.shape(0); ++row) {
        map_to_signs({words.data(), label_bits, words.shape(2)}, bits.data() + row * bits.shape(1),
                     count, signs.mutable_data(row));
    }
    return signs;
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
    py::class_<WarmStart>(module, "WarmStart").def(py::init<int>());
    py::class_<BoundSeamlessSolver>(module, "SeamlessSolver")
        .def(py::init<const Array<float>&, FilterBank, FilterBank, py::ssize_t, float, int>())
        .def("solve", &BoundSeamlessSolver::solve)
        .def("teach", &BoundSeamlessSolver::teach);
    module.def("map_to_signs", bound_map_to_signs);
    module.def("choose_flags", bound_choose_flags);
}

} // namespace zerocross
