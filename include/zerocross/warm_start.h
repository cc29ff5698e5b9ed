// A first guess of the seamless solver's state, from the targets around each sample.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace zerocross {

/// One rail of a problem for the seamless solver.
struct Rail {
    const float* targets;
    const bool* exact;
    std::ptrdiff_t size;
};

/// The optimal state at a sample depends mostly on the signs of the targets near it. This is a hash
/// table of its mean for each such context, over the solutions that it has been shown. A context
/// that is new, or shares its entry with another, only makes a poorer guess.
class WarmStart {
public:
    /// A context has `reach` samples on each side, from 3 to 10.
    explicit WarmStart(int reach);

    void learn(const Rail& rail, const float* state);
    void guess(const Rail& rail, float* state) const;

private:
    template <typename Visit>
    void for_each_entry(const Rail& rail, Visit visit) const;

    int reach_;
    std::vector<float> means_;
    std::vector<float> counts_;
};

} // namespace zerocross
