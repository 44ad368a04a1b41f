// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"
#include "outlet.h"

#include <gnuradio/zakotfs/radio.h>

namespace gr::zakotfs {

namespace {

class synchronizer_impl final : public synchronizer, public buffered_block
{
public:
    synchronizer_impl(const kernel::Timeline& timeline, const kernel::SyncConfig& config)
        : gr::block("synchronizer", complex_streams(static_cast<int>(timeline.antennas)),
                    complex_streams(static_cast<int>(timeline.antennas))),
          buffered_block(Framing::begins),
          d_timeline(timeline),
          d_config(config),

          d_kernel(kernel::Synchronizer::make(timeline, config)),
          d_status(*this, keys().status)
    {
        request_input_buffer(*this, 2 * sample_buffer_items);
    }

    kernel::SyncStatus status() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_kernel->status();
    }

private:
    bool advance() override
    {
        if (d_kernel->ready()) {
            deliver(d_kernel->pop());
            return true;
        }
        const auto antennas = static_cast<int>(d_timeline.antennas);
        std::array<const Complex*, 8> samples{};
        int shortest = 0;
        for (int port = 0; port < antennas; ++port) {
            samples[port] = peek(port).data;
            shortest = peek(port).size < peek(shortest).size ? port : shortest;
        }
        const kernel::Span<Complex> input = peek(shortest);
        const Index count = d_kernel->push_antennas(samples.data(), until_next_gap(input.size));
        take(0, count, d_tags);
        for (int port = 1; port < antennas; ++port) {
            take(port, count, d_ahead); // the first antenna's tags speak for all
        }
        constexpr std::ptrdiff_t most_tags = 4096; // without a lock they would pile up
        d_tags.erase(d_tags.begin(), d_tags.end() - std::min<std::ptrdiff_t>(
                                                        most_tags, d_tags.end() - d_tags.begin()));
        if (ends(shortest) && input.size == 0 && !d_kernel->ready()) {
            d_kernel->finish();
        }
        const bool changed = std::exchange(d_changed_at, d_kernel->status().changed_at) !=
                             d_kernel->status().changed_at;
        if (changed) {
            d_status.publish(status_message());
        }
        return count > 0 || changed || d_kernel->ready();
    }

    void restart() override
    {
        d_kernel = kernel::Synchronizer::make(d_timeline, d_config);
        d_tags.clear();
        d_changed_at = 0;
        d_last_gap = -1;
    }

    void end_of_stream() override { d_status.drain(); }

    /// Acts on a radio's tags at the next sample; returns the samples up to its next tag.
    Index until_next_gap(Index available)
    {
        const Index position = taken(0);
        get_tags_in_range(d_ahead, 0, position, position + available);
        for (const gr::tag_t& tag : d_ahead) {
            if (!pmt::eq(tag.key, keys().rx_time) && !pmt::eq(tag.key, keys().rx_rate) &&
                !pmt::eq(tag.key, keys().rx_freq)) {
                continue;
            }
            if (static_cast<Index>(tag.offset) > position) {
                available = std::min(available, static_cast<Index>(tag.offset) - position);
            } else if (position > d_last_gap) {
                d_kernel->mark_gap();
                check_rate(tag);
            }
        }
        d_last_gap = available > 0 ? position : d_last_gap;
        return available;
    }

    void check_rate(const gr::tag_t& tag)
    {
        if (pmt::eq(tag.key, keys().rx_rate) && pmt::is_real(tag.value) &&
            std::abs(pmt::to_double(tag.value) / d_timeline.sample_rate - 1.0) > 1e-4) {
            d_logger->error("the radio runs at {} S/s, and {} S/s is expected",
                            pmt::to_double(tag.value), d_timeline.sample_rate);
        }
    }

    void deliver(const kernel::Synchronizer::Output& output)
    {
        const auto place = [&](const gr::tag_t& tag) {
            return std::llround(static_cast<double>(tag.offset) - output.first_input);
        };
        if (output.starts_lock) {
            const pmt::pmt_t first_input = pmt::from_double(output.first_input);
            emit_tags(0, {make_tag(keys().sync, pmt::dict_add(status_message(), d_first_input_key,
                                                              first_input))});
        }
        auto tag = d_tags.begin();
        for (; tag != d_tags.end() && place(*tag) < output.samples.size; ++tag) {
            emit_tags(0, {*tag}, std::max<Index>(0, place(*tag)));
        }
        d_tags.erase(d_tags.begin(), tag);
        for (int port = 0; port < d_timeline.antennas; ++port) {
            emit(port, output.samples.data + port * output.samples.size, output.samples.size);
        }
        if (d_kernel->status().frames % 100 == 0) {
            d_status.publish(status_message());
        }
    }

    pmt::pmt_t status_message() const
    {
        const kernel::SyncStatus& now = d_kernel->status();
        const Keys& key = keys();
        // pmt.to_python takes no vector of 64-bit integers.
        const std::vector<std::int32_t> delays(now.antenna_delays.begin(),
                                               now.antenna_delays.end());
        return make_dict({{key.locked, pmt::from_bool(now.locked)},
                          {key.changed_at, pmt::from_long(now.changed_at)},
                          {key.frame_start, pmt::from_double(now.frame_start)},
                          {key.carrier_offset, pmt::from_double(now.carrier_offset)},
                          {key.clock_offset, pmt::from_double(now.clock_offset)},
                          {key.first_path_delay, pmt::from_double(d_config.first_path_delay)},
                          {d_antenna_delays_key, pmt::init_s32vector(delays.size(), delays)},
                          {d_antenna_carriers_key, pmt::init_f64vector(now.antenna_carriers.size(),
                                                                       now.antenna_carriers)}});
    }

    kernel::Timeline d_timeline;
    kernel::SyncConfig d_config;
    const pmt::pmt_t d_first_input_key = pmt::mp("first_input");
    const pmt::pmt_t d_antenna_delays_key = pmt::mp("antenna_delays");
    const pmt::pmt_t d_antenna_carriers_key = pmt::mp("antenna_carriers");

    std::unique_ptr<kernel::Synchronizer> d_kernel;
    Outlet d_status;
    std::vector<gr::tag_t> d_tags;
    std::vector<gr::tag_t> d_ahead;
    Index d_changed_at = 0;
    Index d_last_gap = -1;
};

} // namespace

synchronizer::sptr synchronizer::make(const kernel::Timeline& timeline,
                                      const kernel::SyncConfig& config)
{
    return gnuradio::make_block_sptr<synchronizer_impl>(timeline, config);
}

} // namespace gr::zakotfs
