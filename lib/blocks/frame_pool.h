// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tags.h>
#include <gnuradio/zakotfs/kernel/receiver/receiver.h>

#include <condition_variable>
#include <mutex>
#include <thread>

namespace gr::zakotfs {

/// One frame of a group of UTs on its way through a receiver.
struct FrameJob {
    struct Result {
        kernel::FrameMetrics metrics;
        std::vector<kernel::Complex> symbols;
        std::vector<float> soft_bits;
        std::vector<kernel::Complex> taps;
        bool given_up = false;
    };

    std::size_t group = 0;
    bool measuring = true;
    kernel::Deadline deadline = kernel::no_deadline;
    std::vector<kernel::Complex> grids; ///< each antenna's in turn
    std::vector<gr::tag_t> tags;

    std::vector<Result> results; ///< in the order of the receiver's group
    std::exception_ptr failure;
    bool done = false;
};

/// A UT's place in the receiver's group, or the group's size if it is not there.
std::size_t place_in_group(const kernel::Receiver& receiver, const std::string& ut);

/// Receives frames on several threads, and gives them back in the order in which they came. Frames
/// are independent, so the number of threads changes no result. With one, the caller's thread does
/// the work.
class FramePool
{
public:
    using Receivers = std::vector<std::shared_ptr<kernel::Receiver>>;

    /// Each thread has a receiver of its own for each group of UTs.
    FramePool(std::vector<Receivers> by_thread, bool soft_bits, bool taps);
    FramePool(const FramePool&) = delete;
    FramePool& operator=(const FramePool&) = delete;
    ~FramePool() { stop(); }

    /// The first thread's.
    const Receivers& receivers() const { return d_receivers.front(); }
    bool empty() const { return d_submitted == d_released; }
    /// The job to fill in and submit next, or null if all are in use.
    FrameJob* vacant()
    {
        return d_submitted - d_released < d_jobs.size() ? &job(d_submitted) : nullptr;
    }
    void submit();
    /// The oldest job if it is done, or else null. It throws what its receiver threw.
    FrameJob* finished(bool wait);
    void release() { ++d_released; }
    /// Drops all jobs and ends the threads. The next job starts them again.
    void stop();

private:
    FrameJob& job(std::size_t number) { return d_jobs[number % d_jobs.size()]; }
    void receive(const Receivers& receivers, FrameJob& frame) const;
    void serve(const Receivers& receivers);

    std::vector<Receivers> d_receivers;
    bool d_soft_bits;
    bool d_taps;
    std::vector<FrameJob> d_jobs;
    std::vector<std::thread> d_threads;
    std::mutex d_mutex;
    std::condition_variable d_has_work;
    std::condition_variable d_has_result;
    std::size_t d_submitted = 0;
    std::size_t d_started = 0;
    std::size_t d_released = 0;
    bool d_stopping = false;
};

} // namespace gr::zakotfs
