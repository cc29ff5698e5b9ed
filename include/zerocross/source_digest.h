// Tells builds apart by their source code, whatever the compiler and CPU.
#pragma once

namespace zerocross {

/// The SHA-256 of the C++ sources that this library was built from, in hexadecimal.
const char* source_digest();

} // namespace zerocross
