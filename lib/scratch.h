// Working memory that a thread keeps from call to call.
#pragma once

#include <cstddef>
#include <vector>

namespace zerocross {

/// It never shrinks, as fresh pages would cost a fault each.
template <typename T>
void grow(std::vector<T>& scratch, std::size_t size) {
    if (scratch.size() < size) {
        scratch.resize(size);
    }
}

} // namespace zerocross
