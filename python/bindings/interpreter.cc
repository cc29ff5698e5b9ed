// Two services of Python's C API that the blocks need. Neither acts until a block asks.
#include "bindings.h"

#include <cstdio>
#include <cstdlib>
#include <thread>

namespace zerocross {
namespace {

/// Keeps Python's state for the scheduler's thread that makes it. Otherwise each call into a block
/// makes a new one, whose stack is mapped and unmapped, and that interrupts every core.
class ThreadState {
public:
    ThreadState() = default;
    ThreadState(const ThreadState&) = delete;
    ThreadState& operator=(const ThreadState&) = delete;
    ~ThreadState() {
        if (thread_ == std::this_thread::get_id()) {
            PyGILState_Release(state_);
        }
    }

private:
    std::thread::id thread_ = std::this_thread::get_id();
    PyGILState_STATE state_ = PyGILState_Ensure();
};

/// A program whose flowgraph failed must not exit with 0, but GNU Radio's `run` cannot raise, and
/// Python's exit handlers cannot set the status. This one runs after Python has closed its files.
void fail_at_exit(bool wanted) {
    static bool failing = false;
    static bool registered = false;
    failing = wanted;
    registered = registered || (wanted && Py_AtExit([] {
                                              if (failing) {
                                                  (void)std::fflush(nullptr);
                                                  std::_Exit(1);
                                              }
                                          }) == 0);
}

} // namespace

void bind_interpreter(py::module_& module) {
    py::class_<ThreadState>(module, "ThreadState").def(py::init());
    module.def("fail_at_exit", fail_at_exit);
}

} // namespace zerocross
