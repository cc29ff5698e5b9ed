// Bindings of the downlink's channel estimator.
#include "zerocross/sounding.h"
#include "bindings.h"

namespace zerocross {
namespace {

using GainArray = Array<std::complex<double>>;

Gains gains_for(const PilotSignal& signal, const GainArray& gains) {
    require(gains.size() == signal.antennas() * signal.functions(),
            "expected a gain for each antenna and function");
    return {gains.data(), gains.data() + gains.size()};
}

GainArray array_of(const PilotSignal& signal, const Gains& gains) {
    return GainArray({signal.antennas(), signal.functions()}, gains.data());
}

PilotSignal make_pilot_signal(const Array<Complex>& pilots, const Array<Complex>& shapes,
                              py::ssize_t size, py::ssize_t context, py::ssize_t rate) {
    require(pilots.ndim() == 2 && shapes.ndim() == 2 && pilots.shape(1) == shapes.shape(1),
            "expected two sets of spectra of one length");
    return {{pilots.data(), pilots.size()},
            {shapes.data(), shapes.size()},
            pilots.shape(1),
            size,
            context,
            rate};
}

Array<Complex> expected_samples(const PilotSignal& signal, const GainArray& gains, double time) {
    const Split values = signal.samples(signal.spectrum(gains_for(signal, gains)), time);
    Array<Complex> samples(values.size());
    for (py::ssize_t i = 0; i < values.size(); ++i) {
        samples.mutable_data()[i] = values[i];
    }
    return samples;
}

SoundingFit make_fit(const PilotSignal& signal, const Array<Complex>& signs,
                     const Array<float>& envelope, double power,
                     const SoundingFit::Scalars& start) {
    return {signal,
            {signs.data(), signs.size()},
            {envelope.data(), envelope.data() + envelope.size()},
            power,
            start};
}

py::tuple told(const SoundingFit& fit, const SoundingFit::Innovation& innovation) {
    return py::make_tuple(array_of(fit.signal(), innovation.change), innovation.variance);
}

py::tuple refine_fit(SoundingFit& fit, const GainArray& mean, const Array<double>& variances) {
    require(variances.size() == fit.signal().functions(), "expected a variance for each function");
    return told(fit, fit.refine(gains_for(fit.signal(), mean),
                                {variances.data(), variances.data() + variances.size()}));
}

} // namespace

void bind_sounding(py::module_& module) {
    py::class_<PilotSignal>(module, "PilotSignal")
        .def(py::init(&make_pilot_signal))
        .def("samples", expected_samples);
    py::class_<SoundingFit>(module, "SoundingFit")
        .def(py::init(&make_fit), py::keep_alive<1, 2>())
        .def_property(
            "gains", [](const SoundingFit& fit) { return array_of(fit.signal(), fit.gains()); },
            [](SoundingFit& fit, const GainArray& gains) {
                fit.set_gains(gains_for(fit.signal(), gains));
            })
        .def_property_readonly("scalars", &SoundingFit::scalars)
        .def("variances", &SoundingFit::variances)
        .def("matched",
             [](const SoundingFit& fit) { return array_of(fit.signal(), fit.matched()); })
        .def("align", [](SoundingFit& fit) { return told(fit, fit.align()); })
        .def("refine", refine_fit);
}

} // namespace zerocross
