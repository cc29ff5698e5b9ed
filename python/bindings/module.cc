// zerocross._native: NumPy arrays in and out of lib/.
#include "bindings.h"
#include "zerocross/simd.h"
#include "zerocross/source_digest.h"

PYBIND11_MODULE(_native, module) {
    module.def("source_digest", zerocross::source_digest);
    module.def("simd_paths", zerocross::simd_paths);
    module.def("simd_path", zerocross::simd_path);
    module.def("use_simd_path", zerocross::use_simd_path);
    module.def("multiply_adds", zerocross::multiply_adds);
    zerocross::bind_arrays(module);
    zerocross::bind_decoders(module);
    zerocross::bind_interpreter(module);
    zerocross::bind_precoders(module);
    zerocross::bind_signals(module);
    zerocross::bind_sounding(module);
    zerocross::bind_steering(module);
}
