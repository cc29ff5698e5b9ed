// Bindings of the steered receiver.
#include "zerocross/steering.h"
#include "bindings.h"

namespace zerocross {
namespace {

// Shorter runs keep the GIL: waiting to get it back would cost more than other threads gain.
constexpr py::ssize_t long_run_blocks = 100;

void step_through(Steering& steering, const Array<Complex>& signs) {
    require(signs.size() == steering.block_signs(), "expected one block of signs");
    steering.step(signs.data());
}

py::object run_loop(Comparators& comparators, Steering& steering, py::ssize_t blocks) {
    require(blocks >= 0, "expected a number of blocks");
    Array<Complex> signs(blocks * steering.block_signs());
    Complex* out = signs.mutable_data();
    const py::ssize_t done = without_gil([&] { return steer(comparators, steering, blocks, out); },
                                         blocks > long_run_blocks);
    return signs[py::slice(0, done * steering.block_signs(), 1)];
}

} // namespace

void bind_steering(py::module_& module) {
    module.attr("BLOCK_SYMBOLS") = block_symbols;
    py::enum_<Stage>(module, "Stage")
        .value("hold", Stage::hold)
        .value("idle", Stage::idle)
        .value("search", Stage::search)
        .value("head", Stage::head)
        .value("payload", Stage::payload);
    py::class_<Controls>(module, "Controls")
        .def_readonly("time", &Controls::time)
        .def_readwrite("period", &Controls::period)
        .def_readwrite("phase", &Controls::phase)
        .def_readwrite("frequency", &Controls::frequency)
        .def_readonly("threshold", &Controls::threshold);
    py::class_<Steering>(module, "Steering")
        .def(py::init<int, double, bool>())
        .def_readonly("controls", &Steering::controls)
        .def_readwrite("gain", &Steering::gain)
        .def_property("stage", &Steering::stage, &Steering::enter)
        .def_property_readonly("block_signs", &Steering::block_signs)
        .def("hears_lead_in", &Steering::hears_lead_in)
        .def("expect_crossings", &Steering::expect_crossings)
        .def("step", step_through);
    py::class_<Comparators>(module, "Comparators")
        .def(py::init<const FilterBank&, py::ssize_t, double, int>(), py::keep_alive<1, 2>())
        .def_readwrite("offset", &Comparators::offset)
        .def("feed",
             [](Comparators& self, const Array<Complex>& samples) {
                 self.feed(samples.data(), samples.size());
             })
        .def("run", run_loop);
}

} // namespace zerocross
