#include "zerocross/task.h"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

namespace zerocross {

/// It is never destroyed, as its threads may outlive main().
class Workers {
public:
    static Workers* of_this_process() {
        // A forked child has none of the threads, and perhaps a locked mutex, so it starts anew.
        [[maybe_unused]] static const int registered =
            pthread_atfork(nullptr, nullptr, [] { current = nullptr; });
        if (current == nullptr) {
            auto made = std::make_unique<Workers>();
            if (Workers* none = nullptr; current.compare_exchange_strong(none, made.get())) {
                made.release()->start();
            }
        }
        return current;
    }

    void add(Task* task) {
        {
            const std::lock_guard<std::mutex> lock(mutex_);
            queue_.push_back(task);
        }
        added_.notify_one();
    }

    /// Takes back a task that has not begun. For one that has, it waits, and `helps` meanwhile.
    void settle(Task* task, bool helps) {
        if (this != current) {
            return;
        }
        std::unique_lock<std::mutex> lock(mutex_);
        if (const auto at = std::find(queue_.begin(), queue_.end(), task); at != queue_.end()) {
            queue_.erase(at);
            return;
        }
        while (!task->done_) {
            helps && !queue_.empty() ? run_next(lock) : finished_.wait(lock);
        }
    }

private:
    // The caller's own share of a burst takes over a third of the time, so more would only wait.
    static constexpr unsigned most_threads = 2;

    void start() {
        const unsigned cores = std::max(std::thread::hardware_concurrency(), 1U);
        try {
            for (unsigned k = 0; k < std::min(cores - 1, most_threads); ++k) {
                std::thread(&Workers::serve, this).detach();
            }
        } catch (const std::system_error&) { // no threads are to be had, so callers do the work
            return;
        }
    }

    void serve() {
        std::unique_lock<std::mutex> lock(mutex_);
        while (true) {
            added_.wait(lock, [this] { return !queue_.empty(); });
            run_next(lock);
        }
    }

    void run_next(std::unique_lock<std::mutex>& lock) {
        Task* const task = queue_.front();
        queue_.pop_front();
        lock.unlock();
        task->run();
        lock.lock();
        task->done_ = true;
        finished_.notify_all();
    }

    static inline std::atomic<Workers*> current{nullptr};
    std::mutex mutex_; ///< guards the queue, and done_ of its tasks
    std::condition_variable added_;
    std::condition_variable finished_;
    std::deque<Task*> queue_;
};

Task::Task(std::function<void()> work, bool shared) : work_(std::move(work)) {
    if (shared) {
        workers_ = Workers::of_this_process();
        workers_->add(this);
    }
}

Task::~Task() {
    if (workers_ != nullptr) {
        workers_->settle(this, false);
    }
}

void Task::wait() {
    if (workers_ != nullptr) {
        workers_->settle(this, true);
        workers_ = nullptr;
    }
    if (!done_) {
        run();
        done_ = true;
    }
    if (failure_) {
        std::rethrow_exception(failure_);
    }
}

void Task::run() noexcept {
    try {
        work_();
    } catch (...) {
        failure_ = std::current_exception();
    }
}

} // namespace zerocross
