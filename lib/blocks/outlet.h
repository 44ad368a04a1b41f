// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/basic_block.h>

namespace gr::zakotfs {

/// An output message port that can see its listeners' queues, which GNU Radio does not bound.
class MessagePort
{
public:
    MessagePort(gr::basic_block& owner, pmt::pmt_t port);

    /// Lets a caller skip building a message that nobody would get.
    bool connected() const { return !pmt::is_null(d_owner.message_subscribers(d_port)); }

protected:
    struct Listener {
        gr::basic_block_sptr block;
        pmt::pmt_t port;
    };

    std::vector<Listener> listeners() const;
    std::size_t longest_queue() const;
    /// Publishes, and returns true every so often, when it is time to look at the queues.
    bool send(const pmt::pmt_t& message);
    /// Waits until no queue is over `length`. Returns false after `patience_ms` in all, or with
    /// `while_moving` after that long in which the longest did not shrink.
    bool wait_until(std::size_t length, int patience_ms, bool while_moving) const;
    void warn_once(const char* consequence);

private:
    gr::basic_block& d_owner;
    pmt::pmt_t d_port;
    std::size_t d_sent = 0;
    bool d_warned = false;
};

/// A diagnostic port. It never waits for a listener: one that falls behind loses its oldest
/// messages, and the others lose none.
class Outlet : public MessagePort
{
public:
    using MessagePort::MessagePort;

    void publish(const pmt::pmt_t& message);
    /// Call before the block ends. A listener that learns of the end first drops what is queued,
    /// and a slow one would keep the flowgraph from ending.
    void drain();

private:
    void trim_queues(std::size_t length);
};

/// A port for data. It waits for a slow listener. For one that takes nothing for a second, it lets
/// the queue grow to a limit, and then drops PDUs.
class PduOutlet : public MessagePort
{
public:
    using MessagePort::MessagePort;

    /// Returns false if it drops the PDU.
    bool publish(const pmt::pmt_t& pdu);
    /// Call before the block ends.
    void drain();

private:
    bool d_stalled = false;
};

} // namespace gr::zakotfs
