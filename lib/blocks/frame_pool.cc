// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_pool.h"

#include <algorithm>
#include <set>
#include <utility>

namespace gr::zakotfs {

std::size_t place_in_group(const kernel::Receiver& receiver, const std::string& ut)
{
    const auto group = receiver.group();
    return std::find_if(group.begin(), group.end(),
                        [&](const kernel::FrameGeometry* frame) { return frame->ut.name == ut; }) -
           group.begin();
}

FramePool::FramePool(std::vector<Receivers> by_thread, bool soft_bits, bool taps)
    : d_receivers(std::move(by_thread)),
      d_soft_bits(soft_bits),
      d_taps(taps),
      // A slow frame holds back those after it, so each thread needs several in hand.
      d_jobs(d_receivers.size() > 1 ? 6 * d_receivers.size() : 1)
{
    std::set<const kernel::Receiver*> seen{nullptr};
    bool fit = !d_receivers.empty() && !d_receivers.front().empty();
    for (const Receivers& each : d_receivers) {
        fit = fit && each.size() == receivers().size();
        for (std::size_t ut = 0; fit && ut < each.size(); ++ut) {
            const auto sizes = [ut](const Receivers& of) {
                const kernel::FrameGeometry& frame = of[ut]->frame();
                return std::tuple(frame.bins, frame.data_symbols, frame.ut.bits_per_symbol,
                                  frame.timeline.antennas, of[ut]->group().size());
            };
            fit = seen.insert(each[ut].get()).second && sizes(each) == sizes(receivers());
        }
    }
    if (!fit) {
        throw std::invalid_argument(
            "a detector needs a receiver kernel for each thread, all for the same frames");
    }
}

void FramePool::receive(const Receivers& receivers, FrameJob& frame) const
{
    try {
        kernel::Receiver& receiver = *receivers[frame.group];
        const auto group = receiver.group();
        std::vector<kernel::UtOutput> outputs;
        frame.results.resize(group.size());
        for (std::size_t ut = 0; ut < group.size(); ++ut) {
            FrameJob::Result& result = frame.results[ut];
            const kernel::Index symbols = group[ut]->data_symbols;
            result.symbols.resize(symbols);
            result.soft_bits.resize(d_soft_bits ? symbols * group[ut]->ut.bits_per_symbol : 0);
            result.taps.resize(d_taps ? receiver.tap_window().size() : 0);
            outputs.push_back({result.symbols.data(),
                               d_soft_bits ? result.soft_bits.data() : nullptr,
                               d_taps ? result.taps.data() : nullptr,
                               {}});
        }
        receiver.set_measuring(frame.measuring);
        receiver.set_deadline(frame.deadline);
        receiver.receive(frame.grids.data(), outputs.data());
        for (std::size_t ut = 0; ut < group.size(); ++ut) {
            frame.results[ut].metrics = outputs[ut].metrics;
            frame.results[ut].given_up = outputs[ut].given_up;
        }
    } catch (const std::exception&) {
        frame.failure = std::current_exception();
    }
}

void FramePool::submit()
{
    FrameJob& frame = job(d_submitted);
    if (d_receivers.size() == 1) {
        receive(receivers(), frame);
        frame.done = true;
        ++d_submitted;
        return;
    }
    while (d_threads.size() < d_receivers.size()) {
        d_threads.emplace_back([this, own = d_threads.size()] { serve(d_receivers[own]); });
    }
    {
        const std::scoped_lock lock(d_mutex);
        frame.done = false;
        ++d_submitted;
    }
    d_has_work.notify_one();
}

void FramePool::serve(const Receivers& receivers)
{
    std::unique_lock lock(d_mutex);
    while (true) {
        d_has_work.wait(lock, [this] { return d_stopping || d_started < d_submitted; });
        if (d_stopping) {
            return;
        }
        FrameJob& frame = job(d_started++);
        lock.unlock();
        receive(receivers, frame);
        lock.lock();
        frame.done = true;
        d_has_result.notify_one();
    }
}

FrameJob* FramePool::finished(bool wait)
{
    if (empty()) {
        return nullptr;
    }
    FrameJob& frame = job(d_released);
    std::unique_lock lock(d_mutex);
    d_has_result.wait(lock, [&] { return frame.done || !wait; });
    if (frame.done && frame.failure) {
        std::rethrow_exception(std::exchange(frame.failure, nullptr));
    }
    return frame.done ? &frame : nullptr;
}

void FramePool::stop()
{
    {
        const std::scoped_lock lock(d_mutex);
        d_stopping = true;
    }
    d_has_work.notify_all();
    for (std::thread& thread : d_threads) {
        thread.join();
    }
    d_threads.clear();
    d_stopping = false;
    d_submitted = d_started = d_released = 0;
    for (FrameJob& frame : d_jobs) {
        frame.tags.clear();
        frame.failure = nullptr;
    }
}

} // namespace gr::zakotfs
