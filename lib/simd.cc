#include "zerocross/simd.h"

#include "kernels.h"

#include <atomic>
#include <stdexcept>

namespace zerocross {
namespace {

struct Path {
    const char* name;
    const Kernels* table;
};

std::vector<Path> detect() {
    std::vector<Path> found;
#ifdef ZEROCROSS_X86
    if (__builtin_cpu_supports("avx512vnni") && __builtin_cpu_supports("avx512vl")) {
        found.push_back({"avx512vnni", &kernels_avx512vnni});
    }
    if (__builtin_cpu_supports("avx512f")) {
        found.push_back({"avx512", &kernels_avx512});
    }
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        found.push_back({"avx2", &kernels_avx2});
    }
#endif
    found.push_back({"portable", &kernels_portable});
    return found;
}

const std::vector<Path>& paths() {
    static const std::vector<Path> found = detect();
    return found;
}

std::atomic<std::size_t> chosen{0};

} // namespace

const Kernels& kernels() {
    return *paths()[chosen].table;
}

float multiply_adds(Index count) {
    return kernels().multiply_adds(count);
}

std::string simd_path() {
    return paths()[chosen].name;
}

std::vector<std::string> simd_paths() {
    std::vector<std::string> names;
    for (const Path& path : paths()) {
        names.emplace_back(path.name);
    }
    return names;
}

void use_simd_path(const std::string& name) {
    for (std::size_t i = 0; i < paths().size(); ++i) {
        if (name == paths()[i].name) {
            chosen = i;
            return;
        }
    }
    throw std::invalid_argument("this CPU cannot run the SIMD path '" + name + "'");
}

} // namespace zerocross
