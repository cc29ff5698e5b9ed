// Bindings of the downlink's channel estimator.
#include "zerocross/sounding.h"
#include "bindings.h"
#include "zerocross/motion.h"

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
    return {{pilots.data(), pilots.shape(1), pilots.shape(0)},
            {shapes.data(), shapes.shape(1), shapes.shape(0)},
            pilots.shape(1),
            size,
            context,
            rate};
}

Array<Complex> expected_samples(const PilotSignal& signal, const GainArray& gains, double time,
                                py::ssize_t count) {
    require(count >= 0 && count <= signal.most_samples(), "expected a count that the FFT holds");
    const Split spectrum = signal.spectrum(gains_for(signal, gains));
    const Split values = signal.samples(spectrum, spectrum, time, count)[0];
    Array<Complex> samples(count);
    for (py::ssize_t i = 0; i < count; ++i) {
        samples.mutable_data()[i] = values[i];
    }
    return samples;
}

SoundingFit make_fit(const PilotSignal& signal, const Array<Complex>& signs,
                     const Array<float>& envelope, double power,
                     const SoundingFit::Scalars& start) {
    require(signs.size() == envelope.size(), "expected an amplitude for each sign");
    return {
        signal, signs.data(), {envelope.data(), envelope.data() + envelope.size()}, power, start};
}

py::tuple told(const SoundingFit& fit, const SoundingFit::Innovation& innovation) {
    return py::make_tuple(array_of(fit.signal(), innovation.change), innovation.variance);
}

py::tuple refine_fit(SoundingFit& fit, const GainArray& mean, const Array<double>& variances) {
    require(variances.size() == fit.signal().functions(), "expected a variance for each function");
    return told(fit, fit.refine(gains_for(fit.signal(), mean),
                                {variances.data(), variances.data() + variances.size()}));
}

const Motion& sounded(const Motion& motion) {
    require(motion.size() > 0, "expected a sounding first");
    return motion;
}

GainArray rows_of(const Motion& motion, const Gains& gains) {
    const auto size = static_cast<py::ssize_t>(gains.size());
    return GainArray({size / motion.functions(), motion.functions()}, gains.data());
}

Array<double> array_of(const std::vector<double>& values) {
    return Array<double>(static_cast<py::ssize_t>(values.size()), values.data());
}

void bind_motion(py::module_& module) {
    using Self = const Motion&;
    py::class_<Motion>(module, "Motion")
        .def(py::init<std::vector<double>>())
        .def("__len__", &Motion::size)
        .def("add",
             [](Motion& self, double time, const GainArray& gains, double noise, double level,
                double variance) {
                 self.add(
                     {time, {gains.data(), gains.data() + gains.size()}, noise, level, variance});
             })
        .def("keep", &Motion::keep)
        .def("rescale", &Motion::rescale)
        .def_property_readonly("doppler",
                               [](Self self) { return self.likeliest().model().speed(); })
        .def_property_readonly("power", &Motion::power)
        .def_property_readonly("is_still", [](Self self) { return sounded(self).is_still(); })
        .def("at", [](Self self, double time) { return rows_of(self, sounded(self).at(time)); })
        .def("errors", [](Self self, double time,
                          double made_for) { return self.likeliest().errors(time, made_for); })
        .def("variances",
             [](Self self, double time) { return array_of(sounded(self).variances(time)); })
        .def("doubt", [](Self self, double time) { return sounded(self).doubt(time); })
        .def("profile", [](Self self) { return rows_of(self, sounded(self).profile()); });
}

} // namespace

void bind_sounding(py::module_& module) {
    bind_motion(module);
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
