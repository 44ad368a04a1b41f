// SPDX-License-Identifier: GPL-3.0-or-later
#include "outlet.h"

#include <gnuradio/block_registry.h>
#include <gnuradio/logger.h>

#include <chrono>
#include <thread>
#include <utility>

namespace gr::zakotfs {

namespace {

constexpr std::size_t checked_every = 64;
/// Enough for a quick listener whose thread has to wait for a core.
constexpr std::size_t most_queued_diagnostics = 4096;
constexpr int final_wait_ms = 2000;
constexpr std::size_t usual_queued_pdus = 1024;
/// Minutes of a link, for a listener that pauses.
constexpr std::size_t most_queued_pdus = 1 << 15;
constexpr int stall_ms = 1000;

} // namespace

MessagePort::MessagePort(gr::basic_block& owner, pmt::pmt_t port)
    : d_owner(owner), d_port(std::move(port))
{
    owner.message_port_register_out(d_port);
}

std::vector<MessagePort::Listener> MessagePort::listeners() const
{
    std::vector<Listener> found;
    for (pmt::pmt_t rest = d_owner.message_subscribers(d_port); pmt::is_pair(rest);
         rest = pmt::cdr(rest)) {
        found.push_back({global_block_registry.block_lookup(pmt::caar(rest)), pmt::cdar(rest)});
    }
    return found;
}

std::size_t MessagePort::longest_queue() const
{
    std::size_t longest = 0;
    for (const Listener& listener : listeners()) {
        longest = std::max(longest, listener.block->nmsgs(listener.port));
    }
    return longest;
}

bool MessagePort::send(const pmt::pmt_t& message)
{
    d_owner.message_port_pub(d_port, message);
    return ++d_sent % checked_every == 0;
}

bool MessagePort::wait_until(std::size_t length, int patience_ms, bool while_moving) const
{
    int waited_ms = 0;
    for (std::size_t queued = longest_queue(); queued > length;) {
        if (waited_ms >= patience_ms || boost::this_thread::interruption_requested()) {
            return false;
        }
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
        const std::size_t before = std::exchange(queued, longest_queue());
        waited_ms = while_moving && queued < before ? 0 : waited_ms + 1;
    }
    return true;
}

void MessagePort::warn_once(const char* consequence)
{
    if (!std::exchange(d_warned, true)) {
        gr::logger(d_owner.alias())
            .warn("a listener on port {} does not keep up; {}", pmt::symbol_to_string(d_port),
                  consequence);
    }
}

void Outlet::publish(const pmt::pmt_t& message)
{
    if (send(message)) {
        trim_queues(most_queued_diagnostics);
    }
}

void Outlet::drain()
{
    if (!wait_until(0, final_wait_ms, false)) {
        trim_queues(0);
    }
}

void Outlet::trim_queues(std::size_t length)
{
    for (const Listener& listener : listeners()) {
        for (std::size_t queued = listener.block->nmsgs(listener.port); queued > length; --queued) {
            const pmt::pmt_t oldest = listener.block->delete_head_nowait(listener.port);
            if (oldest && pmt::is_pdu(oldest)) { // another block's data, sent to the same port
                listener.block->post(listener.port, oldest);
            } else {
                warn_once("it loses its oldest messages");
            }
        }
    }
}

bool PduOutlet::publish(const pmt::pmt_t& pdu)
{
    if (d_stalled) {
        const std::size_t queued = longest_queue();
        d_stalled = queued > usual_queued_pdus;
        if (queued > most_queued_pdus) {
            warn_once("PDUs are dropped until it does");
            return false;
        }
    }
    if (send(pdu) && !d_stalled) {
        d_stalled = !wait_until(usual_queued_pdus, stall_ms, true);
    }
    return true;
}

void PduOutlet::drain() { wait_until(0, stall_ms, true); }

} // namespace gr::zakotfs
