// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/basic_block.h>

namespace gr::zakotfs {

/// An output message port that keeps its listeners' queues short; GNU Radio's own have no bound.
/// It waits for a slow listener. For one that takes nothing for a second, it lets the
/// queue grow to `most_queued`, and then drops messages.
class Outlet
{
public:
    static constexpr std::size_t usual_queue = 1024;

    Outlet(gr::basic_block& owner, pmt::pmt_t port, std::size_t most_queued = usual_queue);

    /// Lets a caller skip building a message that nobody would get.
    bool connected() const { return !pmt::is_null(d_owner.message_subscribers(d_port)); }
    /// Returns false if it drops the message.
    bool publish(const pmt::pmt_t& message);
    /// Call before the block ends. A listener that learns of the end first drops what is queued.
    void drain() { wait_until(0); }

private:
    std::size_t longest_queue() const;
    bool wait_until(std::size_t length) const;

    gr::basic_block& d_owner;
    pmt::pmt_t d_port;
    std::size_t d_most_queued;
    std::size_t d_published = 0;
    bool d_stalled = false;
    bool d_warned = false;
};

} // namespace gr::zakotfs
