// Bindings of the sample-rate processing: filtering, preamble detection and synchronisation.
#include "bindings.h"
#include "zerocross/combiner.h"
#include "zerocross/convolver.h"
#include "zerocross/filter_bank.h"
#include "zerocross/periodograms.h"
#include "zerocross/preamble.h"
#include "zerocross/reconstructor.h"
#include "zerocross/synchroniser.h"
#include "zerocross/task.h"
#include "zerocross/tone_removal.h"

namespace zerocross {
namespace {

// Shorter calls keep the GIL: waiting to get it back would cost more than other threads gain.
constexpr py::ssize_t long_call_samples = 2000;
constexpr py::ssize_t long_sweep_samples = 30000; // evenly spaced ones are quicker

FilterBank make_filter_bank(const Array<float>& bank, py::ssize_t centre) {
    require(bank.ndim() == 2, "expected a (phases, taps) matrix");
    return {bank.data(), bank.shape(0), bank.shape(1), centre};
}

Array<Complex> apply_filter_bank(const FilterBank& bank, const Array<Complex>& in,
                                 const Array<double>& positions) {
    const py::ssize_t count = positions.size();
    Array<Complex> filtered(count);
    Complex* out = filtered.mutable_data();
    without_gil([&] { bank.apply(in.data(), in.size(), positions.data(), count, out); },
                count > long_call_samples);
    return filtered;
}

Array<Complex> sweep_filter_bank(const FilterBank& bank, const Array<Complex>& in, double start,
                                 double step, py::ssize_t count) {
    Array<Complex> filtered(count);
    Complex* out = filtered.mutable_data();
    without_gil([&] { bank.sweep(in.data(), in.size(), start, step, count, out); },
                count > long_sweep_samples);
    return filtered;
}

Array<float> bound_score_preamble(const Array<Complex>& y, py::ssize_t word) {
    const py::ssize_t count = y.size() - 4 * word;
    require(count >= 0 && word > 0 && (word & (word - 1)) == 0,
            "expected a word whose length is a power of two, and samples for four of them");
    Array<float> scores(count);
    float* out = scores.mutable_data();
    without_gil([&] { score_preamble(word, y.data(), count, out); }, count > long_call_samples);
    return scores;
}

Array<Complex> without_tones(const Array<Complex>& y, py::ssize_t spacing) {
    const py::ssize_t count = y.size() - predictor_order * spacing;
    require(spacing > 0 && count >= 0, "expected a positive spacing, and samples to predict from");
    Array<Complex> error(count);
    remove_tones(y.data(), spacing, count, error.mutable_data());
    return error;
}

/// An array that is written in place, so it must not be a converted copy.
using Output = py::array_t<Complex, py::array::c_style>;

/// Where the rows of a matrix filter's inputs and outputs lie.
struct Streams {
    std::vector<const Complex*> in;
    std::vector<Complex*> out;
    py::ssize_t count; ///< for each output: the inputs' length, less the overlap
};

Streams streams_for(const Array<Complex>& matrix, const std::vector<Array<Complex>>& inputs,
                    std::vector<Output>& outputs, py::ssize_t overlap) {
    require(matrix.size() > 0 && matrix.shape(0) == static_cast<py::ssize_t>(outputs.size()) &&
                matrix.shape(1) == static_cast<py::ssize_t>(inputs.size()),
            "expected a row for each output, and a column for each input");
    Streams streams{{}, {}, std::max<py::ssize_t>(inputs[0].size() - overlap, 0)};
    for (const auto& input : inputs) {
        require(input.size() == inputs[0].size(), "the inputs must be equally long");
        streams.in.push_back(input.data());
    }
    for (auto& output : outputs) {
        require(output.size() >= streams.count, "an output is too short");
        streams.out.push_back(output.mutable_data());
    }
    return streams;
}

void bound_combine(const Array<Complex>& matrix, const std::vector<Array<Complex>>& inputs,
                   std::vector<Output> outputs) {
    require(matrix.ndim() == 2, "expected a matrix");
    const Streams s = streams_for(matrix, inputs, outputs, 0);
    without_gil(
        [&] {
            combine(matrix.data(), s.in.data(), matrix.shape(1), s.out.data(), matrix.shape(0),
                    s.count);
        },
        s.count > long_call_samples);
}

void bound_convolve(const Array<Complex>& spectra, py::ssize_t taps,
                    const std::vector<Array<Complex>>& inputs, std::vector<Output> outputs) {
    require(spectra.ndim() == 3 && taps >= 1, "expected (outputs, inputs, bins) spectra of taps");
    const Streams s = streams_for(spectra, inputs, outputs, taps - 1);
    const FilterSpectra filters{spectra.data(), spectra.shape(0), spectra.shape(1),
                                spectra.shape(2), taps};
    without_gil([&] { convolve(filters, s.in.data(), s.out.data(), s.count); },
                s.count * filters.outputs * filters.inputs > long_call_samples);
}

Synchroniser make_synchroniser(const FilterBank& filter, const Array<Complex>& samples, double sps,
                               double origin, double frequency) {
    return {filter, samples.data(), samples.size(), sps, origin, frequency};
}

void equalise(Synchroniser& sync, const FilterBank& real, const FilterBank& imaginary,
              const FilterBank& interpolator, int rate) {
    require(rate >= 1, "expected one sample per symbol or more");
    sync.equalise({&real, &imaginary, &interpolator, rate});
}

void fit(Synchroniser& sync, const Array<double>& times, const Array<Complex>& signs, int passes) {
    require(times.ndim() == 2 && times.shape(0) >= 3 && times.shape(1) >= 1 &&
                signs.size() == times.size(),
            "expected three or more groups of times, and a sign for each time");
    sync.fit({times.data(), signs.data(), times.shape(0), times.shape(1)}, passes);
}

Array<Complex> resample(const Synchroniser& sync, py::ssize_t count, int rate) {
    require(rate >= 1, "expected one sample per symbol or more");
    Array<Complex> aligned(count);
    Complex* out = aligned.mutable_data();
    without_gil([&] { sync.resample(count, rate, out); }, count > long_call_samples);
    return aligned;
}

Array<float> bound_periodograms(const Array<Complex>& in, py::ssize_t stride,
                                const Array<float>& window) {
    require(stride > 0 && in.size() >= window.size(), "expected a stride, and a window's samples");
    const py::ssize_t count = (in.size() - window.size()) / stride + 1;
    Array<float> power({count, window.size()});
    periodograms(in.data(), stride, count, window.data(), window.size(), power.mutable_data());
    return power;
}

Reconstructor make_reconstructor(py::ssize_t step, py::ssize_t block, py::ssize_t hop, double turn,
                                 double width, double most_offset) {
    return {{step, block, hop, turn}, {width, most_offset}};
}

/// Starts on a spare core if it is `shared`. It keeps the signs, which must not change meanwhile.
class PendingReconstruction {
public:
    PendingReconstruction(const Reconstructor& reconstructor, Array<std::uint8_t> negative,
                          py::ssize_t missing, double phase, py::ssize_t hops, bool shared)
        : negative_(std::move(negative)), blocks_({hops, reconstructor.layout().block}),
          task_(
              [this, &reconstructor, out = blocks_.mutable_data(),
               in = Reconstructor::Signs{negative_.data(), negative_.size() / 2, missing, phase,
                                         hops}] {
                  estimated_ = reconstructor.reconstruct(in, out);
              },
              shared) {}

    py::tuple result() {
        without_gil([this] { task_.wait(); });
        return py::make_tuple(blocks_, estimated_);
    }

private:
    Array<std::uint8_t> negative_;
    Array<Complex> blocks_;
    py::ssize_t estimated_ = 0;
    Task task_; // the last to be made, and the first to go
};

} // namespace

void bind_signals(py::module_& module) {
    py::class_<FilterBank>(module, "FilterBank")
        .def(py::init(&make_filter_bank))
        .def("apply", apply_filter_bank)
        .def("sweep", sweep_filter_bank);
    module.def("rough_dc", [](const Array<Complex>& x) { return rough_dc(x.data(), x.size()); });
    module.attr("PREDICTOR_ORDER") = predictor_order;
    module.def("without_tones", without_tones);
    module.def("score_preamble", bound_score_preamble);
    module.def("combine", bound_combine, py::arg("matrix"), py::arg("inputs"),
               py::arg("outputs").noconvert());
    module.def("convolve", bound_convolve, py::arg("spectra"), py::arg("taps"), py::arg("inputs"),
               py::arg("outputs").noconvert());
    module.def("periodograms", bound_periodograms);
    module.attr("SEARCH_WINDOW") = BandSearch::window;
    py::class_<Reconstructor>(module, "Reconstructor").def(py::init(&make_reconstructor));
    py::class_<PendingReconstruction>(module, "PendingReconstruction")
        .def(py::init<const Reconstructor&, Array<std::uint8_t>, py::ssize_t, double, py::ssize_t,
                      bool>(),
             py::keep_alive<1, 2>())
        .def("result", &PendingReconstruction::result);
    py::class_<Synchroniser>(module, "Synchroniser")
        .def(py::init(&make_synchroniser), py::keep_alive<1, 2>())
        .def("equalise", equalise, py::keep_alive<1, 4>())
        .def("fit", fit)
        .def("resample", resample)
        .def_property_readonly("frequency", &Synchroniser::frequency)
        .def_property_readonly("delay", &Synchroniser::delay)
        .def_property_readonly("clock_offset", &Synchroniser::clock_offset)
        .def_property_readonly("gain", &Synchroniser::gain)
        .def_property_readonly("snr", &Synchroniser::snr);
}

} // namespace zerocross
