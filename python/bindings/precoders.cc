// Bindings of the transmitter's kernels: the mapper, the two solvers and trellis shaping.
#include "bindings.h"
#include "zerocross/frame_solver.h"
#include "zerocross/mapper.h"
#include "zerocross/seamless_precoder.h"
#include "zerocross/task.h"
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

SeamlessPrecoder make_seamless(const Array<float>& bank, const FilterBank& to_samples,
                               const FilterBank& to_received, py::ssize_t rx, py::ssize_t edge) {
    require(bank.ndim() == 2, "expected a (phases, taps) matrix");
    return {{bank.data(), bank.shape(0), bank.shape(1)},
            to_samples,
            to_received,
            {rx, bank.shape(0), edge}};
}

SeamlessPrecoder
make_factored(const std::tuple<py::ssize_t, std::vector<float>, std::vector<float>>& factors,
              const FilterBank& to_samples, const FilterBank& to_received, py::ssize_t rx,
              py::ssize_t edge) {
    return {std::make_from_tuple<SeamlessSolver>(factors), to_samples, to_received, {rx, 1, edge}};
}

PeakCanceller make_canceller(const FilterBank& shaper, const Array<float>& samples,
                             const Array<float>& waveforms, py::ssize_t tx) {
    const auto pulses = [](const Array<float>& array) {
        require(array.ndim() == 2, "expected (instants, length) pulses");
        return Pulses{{array.data(), array.data() + array.size()}, array.shape(1)};
    };
    return {shaper, pulses(samples), pulses(waveforms), tx};
}

SeamlessPrecoder with_peak_solver(const SeamlessPrecoder& precoder,
                                  const std::array<Array<float>, 3>& filters,
                                  const FilterBank& to_samples, const PeakCanceller& canceller,
                                  py::ssize_t rx, py::ssize_t tx, float range, float first_gain) {
    const auto taps = [](const Array<float>& array) {
        require(array.ndim() == 3, "expected (outputs, inputs, length) taps");
        return StreamTaps{array.data(), array.shape(0), array.shape(1), array.shape(2)};
    };
    return precoder.with_peak_solver({{taps(filters[0]), taps(filters[1]), taps(filters[2])},
                                      to_samples,
                                      canceller,
                                      {rx, tx, range, first_gain}});
}

/// The fields of Targets in modem/seamless.py.
using TargetArrays =
    std::tuple<Array<float>, Array<std::int64_t>, Array<float>, Array<std::int64_t>, py::ssize_t>;

Targets view(const TargetArrays& arrays) {
    const auto& [bounds, places, exact, exact_places, length] = arrays;
    require(bounds.size() == 2 * places.size() && exact.size() == 2 * exact_places.size() &&
                length >= 0,
            "expected two rails of targets, and a place for each");
    return {{bounds.data(), places.data(), places.size()},
            {exact.data(), exact_places.data(), exact_places.size()},
            length};
}

/// The fields of SeamlessSettings.
using SettingValues = std::tuple<float, float, float, int, float>;

SeamlessSettings view(const SettingValues& values) {
    const auto [stiffness, floor, tolerance, max_steps, peak_ratio] = values;
    return {stiffness, floor, tolerance, max_steps, peak_ratio};
}

/// A call of SeamlessPrecoder::precode that may be under way. It holds the arrays until it ends.
class PendingPrecoding {
public:
    PendingPrecoding(const SeamlessPrecoder& precoder, TargetArrays arrays,
                     const SettingValues& settings, const WarmStart* warm_start, bool with_received,
                     bool ahead)
        : arrays_(std::move(arrays)), targets_(view(arrays_)),
          samples_(precoder.sample_count(targets_.length)),
          received_({py::ssize_t{2}, with_received ? targets_.length : 0}),
          task_(
              [this, &precoder, settings, warm_start, p = samples_.mutable_data(),
               y = with_received ? received_.mutable_data() : nullptr] {
                  outcome_ = precoder.precode(targets_, view(settings), warm_start, p, y);
              },
              ahead) {}

    py::tuple result() {
        without_gil([&] { task_.wait(); });
        return py::make_tuple(samples_, received_, outcome_.least, outcome_.agreement,
                              outcome_.power, outcome_.sent.mean, outcome_.sent.peak);
    }

private:
    TargetArrays arrays_;
    Targets targets_;
    Array<Complex> samples_;
    Array<float> received_;
    Outcome outcome_{};
    Task task_; // the last to be made, and the first to go
};

void teach(const SeamlessPrecoder& precoder, const TargetArrays& arrays,
           const SettingValues& settings, WarmStart& warm_start) {
    precoder.teach(view(arrays), view(settings), warm_start);
}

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
    py::class_<PeakCanceller>(module, "PeakCanceller").def(py::init(&make_canceller));
    py::class_<SeamlessPrecoder>(module, "SeamlessPrecoder")
        .def(py::init(&make_seamless))
        .def(py::init(&make_factored))
        .def("with_peak_solver", with_peak_solver)
        .def("teach", teach);
    py::class_<PendingPrecoding>(module, "PendingPrecoding")
        .def(py::init<const SeamlessPrecoder&, TargetArrays, const SettingValues&, const WarmStart*,
                      bool, bool>(),
             py::keep_alive<1, 2>(), py::keep_alive<1, 5>())
        .def("result", &PendingPrecoding::result);
    module.def("map_to_signs", bound_map_to_signs);
    module.def("choose_flags", bound_choose_flags);
}

} // namespace zerocross
