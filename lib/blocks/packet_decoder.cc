// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"
#include "outlet.h"

#include <gnuradio/zakotfs/packets.h>

namespace gr::zakotfs {

namespace {

/// Sums of the frames' metrics. Each frame weighs as much as its SNR, up to 20 dB.
struct MetricSums {
    double frames = 0.0;
    double snr = 0.0;
    double weight = 0.0;
    double delay = 0.0;
    double doppler = 0.0;

    void add(const MetricSums& other, double kept = 1.0)
    {
        frames = kept * frames + other.frames;
        snr = kept * snr + other.snr;
        weight = kept * weight + other.weight;
        delay = kept * delay + other.delay;
        doppler = kept * doppler + other.doppler;
    }
    LinkReport means() const
    {
        return {10.0 * std::log10(snr / frames), delay / weight, doppler / weight};
    }
};

double number_in(const pmt::pmt_t& dict, const pmt::pmt_t& key)
{
    for (pmt::pmt_t rest = dict; pmt::is_pair(rest) && pmt::is_pair(pmt::car(rest));
         rest = pmt::cdr(rest)) {
        if (pmt::eq(pmt::caar(rest), key) && pmt::is_real(pmt::cdar(rest))) {
            return pmt::to_double(pmt::cdar(rest));
        }
    }
    return 0.0;
}

class packet_decoder_impl final : public packet_decoder
{
public:
    packet_decoder_impl(const kernel::FrameGeometry& frame, Listener listener)
        : gr::block("packet_decoder", gr::io_signature::make(1, 1, sizeof(float)),
                    complex_streams(0)),
          d_name(pmt::mp(frame.ut.name)),
          d_listener(std::move(listener)),
          d_soft_bits(frame.data_symbols * frame.ut.bits_per_symbol),
          d_reader(kernel::FrameReader::make(frame)),
          d_pdus(*this, keys().pdus)
    {
    }

    kernel::PacketCounts counts() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        kernel::PacketCounts counts = d_reader->counts();
        counts.dropped = d_dropped;
        return counts;
    }

    LinkReport report() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        LinkReport link = d_recent.means();
        link.flowing = d_first_frame + static_cast<Index>(d_frames.size()) <= d_next_due;
        return link;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override { required[0] = 1; }

    int general_work(int /*noutput_items*/, gr_vector_int& available,
                     gr_vector_const_void_star& inputs, gr_vector_void_star& /*outputs*/) override
    {
        return work_or_end(*this, [&] { return decode(available, inputs); });
    }

    int decode(const gr_vector_int& available, const gr_vector_const_void_star& inputs)
    {
        for (int used = 0; used < available[0];) {
            const auto count = static_cast<int>(
                std::min<std::size_t>(available[0] - used, d_soft_bits.size() - d_filled));
            get_tags_in_window(d_tags, 0, used, used + count);
            read_tags();
            std::copy_n(static_cast<const float*>(inputs[0]) + used, count, &d_soft_bits[d_filled]);
            used += count;
            d_filled += count;
            if (d_filled == d_soft_bits.size()) {
                read_frame();
            }
        }
        consume_each(available[0]);
        if (upstream_done(*this, 0)) {
            d_pdus.drain();
        }
        return 0;
    }

    bool stop() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_reader->finish();
        d_filled = 0;
        return true;
    }

private:
    void read_tags()
    {
        for (const gr::tag_t& tag : d_tags) {
            if (pmt::eq(tag.key, keys().sync)) {
                d_first_path_delay = number_in(tag.value, keys().first_path_delay);
            }
        }
        for (const gr::tag_t& tag : d_tags) {
            if (pmt::eq(tag.key, keys().frame_metrics)) {
                const double snr = std::pow(10.0, number_in(tag.value, keys().snr_db) / 10.0);
                const double weight = std::min(snr, 100.0);
                d_current = {1.0, snr, weight,
                             weight *
                                 (number_in(tag.value, keys().mean_delay) - d_first_path_delay),
                             weight * number_in(tag.value, keys().mean_doppler)};
            }
        }
    }

    void read_frame()
    {
        d_filled = 0;
        gr::thread::scoped_lock lock(d_setlock);
        d_frames.push_back(std::exchange(d_current, {}));
        const std::vector<kernel::Packet> packets = d_reader->push(d_soft_bits.data());
        for (const kernel::Packet& packet : packets) {
            MetricSums sums;
            for (Index frame = packet.first_frame; frame <= packet.last_frame; ++frame) {
                sums.add(d_frames[frame - d_first_frame]);
            }
            d_next_due = 2 * packet.last_frame - packet.first_frame + 4;
            d_recent.add(sums, std::exp(-sums.frames / 1000.0));
            lock.unlock();
            deliver(packet, sums.means());
            lock.lock();
        }
        for (; d_first_frame < d_reader->oldest_frame(); ++d_first_frame) {
            d_frames.pop_front();
        }
    }

    void deliver(const kernel::Packet& packet, const LinkReport& link)
    {
        if (d_listener) {
            d_listener(packet.payload);
        }
        const Keys& key = keys();
        const pmt::pmt_t metadata =
            make_dict({{key.ut, d_name},
                       {key.sequence, pmt::from_long(packet.sequence)},
                       {key.frame, pmt::from_long(packet.first_frame)},
                       {key.snr_db, pmt::from_double(link.snr_db)},
                       {key.timing_error, pmt::from_double(link.timing_error)},
                       {key.frequency_error, pmt::from_double(link.frequency_error)}});
        if (!d_pdus.publish(
                pmt::cons(metadata, pmt::init_u8vector(packet.payload.size(), packet.payload)))) {
            ++d_dropped;
        }
    }

    pmt::pmt_t d_name;
    Listener d_listener;
    std::vector<float> d_soft_bits;
    std::size_t d_filled = 0;
    std::unique_ptr<kernel::FrameReader> d_reader;
    PduOutlet d_pdus;
    std::atomic<Index> d_dropped{0};
    std::vector<gr::tag_t> d_tags;
    double d_first_path_delay = 0.0;
    MetricSums d_current;
    std::deque<MetricSums> d_frames; ///< from d_first_frame on
    Index d_first_frame = 0;
    MetricSums d_recent;
    Index d_next_due = -1; ///< the frame by which a next packet should have ended
};

} // namespace

packet_decoder::sptr packet_decoder::make(const kernel::FrameGeometry& frame, Listener listener)
{
    return gnuradio::make_block_sptr<packet_decoder_impl>(frame, std::move(listener));
}

} // namespace gr::zakotfs
