// A Split, as the kernels take it.
#pragma once

#include "kernels.h"
#include "zerocross/pilot_signal.h"

namespace zerocross {

inline Parts<const float> read(const Split& values) {
    return {values.re.data(), values.im.data()};
}

inline Parts<float> write(Split& values) {
    return {values.re.data(), values.im.data()};
}

} // namespace zerocross
