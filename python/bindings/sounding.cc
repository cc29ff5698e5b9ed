// Bindings of the downlink's channel estimator.
#include "bindings.h"
#include "zerocross/channel_track.h"
#include "zerocross/task.h"

namespace zerocross {
namespace {

using GainArray = Array<std::complex<double>>;

template <typename T>
std::vector<T> values_of(const Array<T>& array) {
    return {array.data(), array.data() + array.size()};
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

Pilots make_pilots(const Array<Complex>& spectra, const Array<Complex>& shapes, py::ssize_t size,
                   py::ssize_t context, py::ssize_t rate, const Array<Complex>& symbols,
                   const Array<float>& envelope, double power, double amplitude, double time) {
    return {make_pilot_signal(spectra, shapes, size, context, rate),
            values_of(symbols),
            values_of(envelope),
            power,
            amplitude,
            time};
}

/// Updates a copy of a track, at once on a spare core if it is `shared`.
class PendingUpdate {
public:
    PendingUpdate(ChannelTrack track, const Pilots& pilots, const Array<Complex>& signs,
                  bool shared)
        : track_(std::move(track)),
          task_([this, &pilots, copy = values_of(signs)] { fit_ = track_.update(pilots, copy); },
                shared) {}

    /// Gives up the copy, with the fit's scalars and variances. None for the signs of another slot.
    py::object result() {
        without_gil([this] { task_.wait(); });
        const auto fit = std::exchange(fit_, std::nullopt);
        return fit ? py::object(py::make_tuple(std::move(track_), fit->scalars(), fit->variances()))
                   : py::none();
    }

private:
    ChannelTrack track_;
    std::optional<SoundingFit> fit_;
    Task task_; // the last to be made, and the first to go
};

py::tuple bound_perron(const Array<double>& values) {
    require(values.ndim() == 2 && values.shape(0) == values.shape(1) && values.size() > 0,
            "expected a square matrix");
    Square<double> matrix(values.shape(0));
    std::copy_n(values.data(), values.size(), matrix[0]);
    std::vector<double> vector;
    const double value = perron(matrix, vector);
    return py::make_tuple(value, Array<double>(matrix.size(), vector.data()));
}

const Motion& sounded(const Motion& motion) {
    require(motion.size() > 0, "expected a sounding first");
    return motion;
}

GainArray rows_of(const Motion& motion, const Gains& gains) {
    const auto size = static_cast<py::ssize_t>(gains.size());
    return GainArray({size / motion.functions(), motion.functions()}, gains.data());
}

void bind_motion(py::module_& module) {
    using Self = const Motion&;
    py::class_<Motion>(module, "Motion")
        .def(py::init<std::vector<double>>())
        .def("__len__", &Motion::size)
        .def("add",
             [](Motion& self, double time, const GainArray& gains, double noise, double level,
                double variance) {
                 self.add({time, values_of(gains), noise, level, variance});
             })
        .def_property_readonly("doppler",
                               [](Self self) { return self.likeliest().model().speed(); })
        .def_property_readonly("power", &Motion::power)
        .def("at", [](Self self, double time) { return rows_of(self, sounded(self).at(time)); })
        .def("errors", [](Self self, double time,
                          double made_for) { return self.likeliest().errors(time, made_for); })
        .def("doubt", [](Self self, double time) { return sounded(self).doubt(time); })
        .def("profile", [](Self self) { return rows_of(self, sounded(self).profile()); });
}

} // namespace

void bind_sounding(py::module_& module) {
    bind_motion(module);
    module.attr("MOST_SYNC_SHIFT") = most_sync_shift;
    py::class_<Pilots>(module, "Pilots").def(py::init(&make_pilots));
    py::class_<ChannelTrack>(module, "ChannelTrack")
        .def(py::init<const std::vector<double>&, py::ssize_t>())
        .def_property_readonly("motion", &ChannelTrack::motion)
        .def_property_readonly("surprised", &ChannelTrack::surprised);
    py::class_<PendingUpdate>(module, "PendingUpdate")
        .def(py::init<ChannelTrack, const Pilots&, const Array<Complex>&, bool>(),
             py::keep_alive<1, 3>())
        .def("result", &PendingUpdate::result);
    module.def("perron", bound_perron);
}

} // namespace zerocross
