// Run-time choice of the instruction set.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace zerocross {

/// The paths that this CPU can run, fastest first. The last is always "portable".
std::vector<std::string> simd_paths();

/// The path in use: the fastest, unless use_simd_path() chose another.
std::string simd_path();

/// Sends all later work down one path. Throws std::invalid_argument if the CPU lacks it.
void use_simd_path(const std::string& name);

/// Does `count` single-precision multiply-adds in registers, to measure the peak rate.
float multiply_adds(std::ptrdiff_t count);

} // namespace zerocross
