// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"

#include <gnuradio/zakotfs/kernel/sync/synchronizer.h>
#include <gnuradio/zakotfs/kernel/waveform/constellation.h>
#include <gnuradio/zakotfs/packets.h>

#include <limits>

namespace gr::zakotfs {

using kernel::Bytes;

namespace {

/// The frames that push one out of the modulator, the shaper, the synchroniser and the matched
/// filter, each of which waits for the tail that follows it.
Index flush_frames(const kernel::Timeline& timeline)
{
    return 8 + 3 * (timeline.lead + timeline.trail) / timeline.period;
}

class packet_encoder_impl final : public packet_encoder
{
public:
    packet_encoder_impl(const kernel::FrameGeometry& frame, kernel::CodeRate code, Idle idle,
                        Index queue_length, Supplier supplier)
        : gr::block("packet_encoder", complex_streams(0), complex_streams(1)),
          d_idle(idle),
          d_queue_length(queue_length),
          d_supplier(std::move(supplier)),
          d_constellation(frame.ut.bits_per_symbol),
          d_bits(frame.data_symbols * frame.ut.bits_per_symbol),
          d_writer(kernel::FrameWriter::make(frame, code)),
          d_symbols(frame.data_symbols),
          d_written(d_symbols.size()),
          d_flush_frames(flush_frames(frame.timeline)),
          d_settling_frames(frame.timeline.beacon.empty() ? 0 : kernel::Synchronizer::most_held)
    {
        if (queue_length < 1) {
            throw std::invalid_argument("queue_length must be at least 1");
        }
        message_port_register_in(keys().pdus);
        set_msg_handler(keys().pdus, [this](const pmt::pmt_t& message) { take_pdu(message); });
    }

    bool offer(const Bytes& payload) override
    {
        if (static_cast<Index>(payload.size()) > kernel::longest_payload) {
            throw std::invalid_argument("a packet of " + std::to_string(payload.size()) +
                                        " bytes is above the limit of " +
                                        std::to_string(kernel::longest_payload));
        }
        const gr::thread::scoped_lock lock(d_setlock);
        const bool room = static_cast<Index>(d_queue.size()) < d_queue_length;
        if (room) {
            d_queue.push_back({payload, d_frames});
            wake();
        }
        return room;
    }

    void finish() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_closed = true;
        wake();
    }

    Counts counts() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_counts;
    }

    void set_longest_wait(Index frames) override
    {
        if (frames < 1) {
            throw std::invalid_argument("a packet must be allowed to wait for one frame");
        }
        const gr::thread::scoped_lock lock(d_setlock);
        d_longest_wait = frames;
    }

    int general_work(int room, gr_vector_int& /*available*/, gr_vector_const_void_star& /*inputs*/,
                     gr_vector_void_star& outputs) override
    {
        return work_or_end(*this, [&] { return encode(room, outputs); });
    }

    bool start() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_written = d_symbols.size();
        for (Queued& packet : d_queue) {
            packet.since -= d_frames;
        }
        d_frames = d_due = 0;
        return true;
    }

    int encode(int room, gr_vector_void_star& outputs)
    {
        int produced = 0;
        while (produced < room) {
            if (d_written == d_symbols.size()) {
                const Next next = prepare_frame(nitems_written(0) + produced);
                if (next != Next::frame) {
                    return next == Next::end && produced == 0 ? WORK_DONE : produced;
                }
            }
            const std::size_t count =
                std::min<std::size_t>(room - produced, d_symbols.size() - d_written);
            std::copy_n(&d_symbols[d_written], count,
                        static_cast<gr_complex*>(outputs[0]) + produced);
            d_written += count;
            produced += static_cast<int>(count);
        }
        return produced;
    }

private:
    enum class Next { frame, pause, end };
    struct Queued {
        Bytes payload;
        Index since; ///< the frame in which it came
    };

    /// A source that produced nothing sleeps until a message comes.
    void wake()
    {
        if (empty_p(keys().pdus)) {
            _post(keys().pdus, d_wake_up);
        }
    }

    void take_pdu(const pmt::pmt_t& message)
    {
        if (pmt::eq(message, d_wake_up)) {
            return;
        }
        std::string complaint = "a message is no PDU";
        if (pmt::is_pair(message) && pmt::is_uniform_vector(pmt::cdr(message))) {
            std::size_t size = 0;
            const auto* bytes = static_cast<const std::uint8_t*>(
                pmt::uniform_vector_elements(pmt::cdr(message), size));
            if (static_cast<Index>(size) > kernel::longest_payload) {
                complaint =
                    "a PDU is longer than " + std::to_string(kernel::longest_payload) + " bytes";
            } else if (offer(Bytes(bytes, bytes + size))) {
                return;
            } else {
                complaint = "the queue is full; raise queue_length or send more slowly";
            }
        }
        const gr::thread::scoped_lock lock(d_setlock);
        count_refusal(complaint);
    }

    void count_refusal(const std::string& complaint)
    {
        const Index refused = ++d_counts.refused;
        if ((refused & (refused - 1)) == 0) {
            d_logger->warn("{} ({} refused so far)", complaint, refused);
        }
    }

    /// The packet that is next in line, if there is one.
    bool fetch()
    {
        gr::thread::scoped_lock lock(d_setlock);
        while (!d_queue.empty() && d_frames - d_queue.front().since > d_longest_wait) {
            d_queue.pop_front();
            count_refusal("a packet has waited for longer than queue_time; send more slowly");
        }
        if (!d_next && !d_queue.empty()) {
            d_next = std::move(d_queue.front().payload);
            d_queue.pop_front();
        } else if (!d_next && d_supplier && !d_closed) {
            lock.unlock(); // the supplier may wait for Python's lock
            d_next = d_supplier();
            lock.lock();
            d_closed = d_closed || !d_next;
            if (d_next && static_cast<Index>(d_next->size()) > kernel::longest_payload) {
                d_logger->error("a supplied packet is longer than {} bytes",
                                kernel::longest_payload);
                ++d_counts.refused;
                d_next.reset();
            }
        }
        return d_next.has_value();
    }

    Next prepare_frame(std::uint64_t offset)
    {
        // The news that the source is done may overtake its last PDUs.
        for (pmt::pmt_t late = finished() ? delete_head_nowait(keys().pdus) : nullptr; late;
             late = delete_head_nowait(keys().pdus)) {
            take_pdu(late);
        }
        Index added = 0;
        for (; fetch() && d_next && d_writer->accepts(static_cast<Index>(d_next->size()));
             ++added) {
            d_writer->add(*d_next);
            d_next.reset();
        }
        const gr::thread::scoped_lock lock(d_setlock);
        d_counts.sent += added;
        if (d_writer->idle()) {
            if ((d_closed || finished()) && d_queue.empty()) {
                return Next::end;
            }
            if (d_idle == Idle::wait && d_frames >= d_due) {
                return Next::pause;
            }
            if (d_idle == Idle::silent) {
                add_item_tag(0, offset, keys().idle_frame, pmt::PMT_T);
            }
        } else {
            d_due = std::max(d_frames + 1, d_settling_frames) + d_flush_frames;
        }
        ++d_frames;
        d_writer->next_frame(d_bits.data());
        d_constellation.modulate(d_bits.data(), static_cast<Index>(d_symbols.size()),
                                 d_symbols.data());
        d_written = 0;
        return Next::frame;
    }

    Idle d_idle;
    Index d_queue_length;
    Supplier d_supplier;
    kernel::Constellation d_constellation;
    Bytes d_bits;
    std::unique_ptr<kernel::FrameWriter> d_writer;
    std::vector<gr_complex> d_symbols;
    std::size_t d_written;
    Index d_flush_frames;
    Index d_settling_frames;
    Index d_frames = 0;
    Index d_due = 0; ///< the frames to send before the stream may pause
    pmt::pmt_t d_wake_up = pmt::mp("wake up");
    Index d_longest_wait = std::numeric_limits<Index>::max();
    std::deque<Queued> d_queue;
    std::optional<Bytes> d_next;
    Counts d_counts;
    bool d_closed = false;
};

} // namespace

packet_encoder::sptr packet_encoder::make(const kernel::FrameGeometry& frame, kernel::CodeRate code,
                                          Idle idle, Index queue_length, Supplier supplier)
{
    return gnuradio::make_block_sptr<packet_encoder_impl>(frame, code, idle, queue_length,
                                                          std::move(supplier));
}

} // namespace gr::zakotfs
