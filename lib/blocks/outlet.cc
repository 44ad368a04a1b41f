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

} // namespace

Outlet::Outlet(gr::basic_block& owner, pmt::pmt_t port, std::size_t most_queued)
    : d_owner(owner), d_port(std::move(port)), d_most_queued(most_queued)
{
    owner.message_port_register_out(d_port);
}

bool Outlet::publish(const pmt::pmt_t& message)
{
    if (d_stalled) {
        const std::size_t queued = longest_queue();
        d_stalled = queued > usual_queue;
        if (queued > d_most_queued) {
            if (!std::exchange(d_warned, true)) {
                gr::logger(d_owner.alias())
                    .warn("a listener on port {} takes no messages; dropping them until it does",
                          pmt::symbol_to_string(d_port));
            }
            return false;
        }
    } else if (++d_published % checked_every == 0) {
        d_stalled = !wait_until(usual_queue);
        d_warned = false;
    }
    d_owner.message_port_pub(d_port, message);
    return true;
}

std::size_t Outlet::longest_queue() const
{
    std::size_t longest = 0;
    for (pmt::pmt_t rest = d_owner.message_subscribers(d_port); pmt::is_pair(rest);
         rest = pmt::cdr(rest)) {
        const gr::basic_block_sptr listener = global_block_registry.block_lookup(pmt::caar(rest));
        longest = std::max(longest, listener->nmsgs(pmt::cdar(rest)));
    }
    return longest;
}

bool Outlet::wait_until(std::size_t length) const
{
    int idle_milliseconds = 0;
    for (std::size_t queued = longest_queue(); queued > length && idle_milliseconds < 1000;) {
        if (boost::this_thread::interruption_requested()) {
            return false;
        }
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
        const std::size_t before = std::exchange(queued, longest_queue());
        idle_milliseconds = queued < before ? 0 : idle_milliseconds + 1;
    }
    return idle_milliseconds < 1000;
}

} // namespace gr::zakotfs
