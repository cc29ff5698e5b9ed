// Work that spare cores can do while the caller goes on.
#pragma once

#include <exception>
#include <functional>

namespace zerocross {

class Workers;

/// The whole process shares one or two worker threads, which never touch Python. A caller that has
/// to wait takes queued work itself, so nothing depends on them: not after a fork, nor at exit.
class Task {
public:
    /// Unless it is `shared` with the workers, the work is left for wait().
    Task(std::function<void()> work, bool shared);
    Task(const Task&) = delete;
    Task& operator=(const Task&) = delete;
    /// Cancels the work, or waits for it if it has begun.
    ~Task();

    /// Returns when the work is done, or throws what it threw. One thread at a time may call it.
    void wait();

private:
    friend class Workers;
    void run() noexcept;

    std::function<void()> work_;
    std::exception_ptr failure_;
    Workers* workers_ = nullptr; ///< that it was given to
    bool done_ = false;
};

} // namespace zerocross
