// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"
#include "metrics_log.h"
#include "pooled_block.h"

#include <gnuradio/zakotfs/kernel/waveform/matched_filter.h>
#include <gnuradio/zakotfs/receiver.h>

namespace gr::zakotfs {

namespace {

class station_receiver_impl final : public station_receiver, public pooled_block
{
public:
    station_receiver_impl(const std::vector<FramePool::Receivers>& by_thread, bool soft_bits,
                          bool metrics)
        : gr::block("station_receiver", complex_streams(1), complex_streams(1)),
          pooled_block(by_thread, soft_bits, false),
          d_timeline(receivers().front()->frame().timeline)
    {
        const auto count = static_cast<int>(receivers().size());
        set_input_signature(complex_streams(static_cast<int>(d_timeline.antennas)));
        set_output_signature(
            gr::io_signature::make(count, count, soft_bits ? sizeof(float) : sizeof(Complex)));
        request_input_buffer(*this, std::clamp(16 * d_timeline.period, 2 * sample_buffer_items,
                                               8 * sample_buffer_items));
        for (const auto& receiver : receivers()) {
            const kernel::FrameGeometry& frame = receiver->frame();
            if (frame.timeline.antennas != d_timeline.antennas) {
                throw std::invalid_argument("all UTs must be of one plan");
            }
            d_uts.push_back({std::vector(d_timeline.antennas, kernel::MatchedFilter(frame)),
                             MetricsLog(frame.ut.name, d_outlet, metrics),
                             {}});
            set_min_output_buffer(static_cast<int>(d_uts.size()) - 1,
                                  (soft_bits ? frame.ut.bits_per_symbol : 1) *
                                      grid_buffer_items(frame));
        }
    }

    std::vector<kernel::FrameMetrics> recent_metrics(std::size_t ut) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_uts.at(ut).log.latest();
    }

private:
    struct Ut {
        std::vector<kernel::MatchedFilter> filters; ///< by antenna
        MetricsLog log;
        std::vector<gr::tag_t> tags;
        Index ahead = 0; ///< samples that it has read and the block has not taken
    };

    /// The UTs take turns, a frame at a time, so that the samples stay in the cache.
    bool fill(FrameJob& job) override
    {
        const auto antennas = static_cast<int>(d_timeline.antennas);
        int shortest = 0;
        for (int port = 0; port < antennas; ++port) {
            shortest = peek(port).size < peek(shortest).size ? port : shortest;
        }
        const Index available = peek(shortest).size;
        for (std::size_t tried = 0; tried < d_uts.size(); ++tried) {
            d_turn = (d_turn + 1) % d_uts.size();
            if (read(d_uts[d_turn], available, ends(shortest))) {
                pop(d_uts[d_turn], job);
                job.ut = d_turn;
                if (d_turn == 0) {
                    take_read();
                }
                return true;
            }
        }
        take_read();
        peek(shortest);
        return false;
    }

    /// Returns whether the UT has a frame ready.
    bool read(Ut& ut, Index available, bool last)
    {
        Index count = 0;
        for (int port = 0; port < static_cast<int>(ut.filters.size()); ++port) {
            count = ut.filters[port].push(peek(port).data + ut.ahead, available - ut.ahead);
            if (last && ut.ahead + count == available) {
                ut.filters[port].finish();
            }
        }
        get_tags_in_range(d_tags, 0, taken(0) + ut.ahead, taken(0) + ut.ahead + count);
        std::copy_if(d_tags.begin(), d_tags.end(), std::back_inserter(ut.tags),
                     [](const gr::tag_t& tag) { return !pmt::eq(tag.key, keys().stream_start); });
        ut.ahead += count;
        return ut.filters.front().ready();
    }

    void pop(Ut& ut, FrameJob& job) const
    {
        const Index bins = ut.filters.front().frame().bins;
        job.grids.resize(d_timeline.antennas * bins);
        for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
            ut.filters[antenna].pop(&job.grids[antenna * bins]);
        }
        const std::uint64_t next_frame =
            d_timeline.lead + ut.filters.front().frames_done() * d_timeline.period;
        const auto later = std::find_if(ut.tags.begin(), ut.tags.end(), [&](const gr::tag_t& tag) {
            return tag.offset >= next_frame;
        });
        job.tags.assign(ut.tags.begin(), later);
        ut.tags.erase(ut.tags.begin(), later);
        job.measuring = ut.log.is_wanted();
    }

    /// Takes the samples that all UTs have read.
    void take_read()
    {
        const Index count =
            std::min_element(d_uts.begin(), d_uts.end(), [](const Ut& a, const Ut& b) {
                return a.ahead < b.ahead;
            })->ahead;
        for (int port = 0; port < static_cast<int>(d_timeline.antennas); ++port) {
            take(port, count, d_tags);
        }
        for (Ut& ut : d_uts) {
            ut.ahead -= count;
        }
    }

    void deliver(FrameJob& job) override
    {
        const auto port = static_cast<int>(job.ut);
        d_uts[job.ut].log.add(job.metrics, job.measuring, job.tags);
        emit_tags(port, job.tags);
        if (job.soft_bits.empty()) {
            emit(port, job.symbols.data(), static_cast<Index>(job.symbols.size()));
        } else {
            emit(port, job.soft_bits.data(), static_cast<Index>(job.soft_bits.size()));
        }
    }

    void restart() override
    {
        for (Ut& ut : d_uts) {
            for (kernel::MatchedFilter& filter : ut.filters) {
                filter.reset();
            }
            ut.log.restart();
            ut.tags.clear();
            ut.ahead = 0;
        }
    }

    void end_of_stream() override { d_outlet.drain(); }

    kernel::Timeline d_timeline;
    Outlet d_outlet{*this, keys().metrics};
    std::vector<Ut> d_uts;
    std::vector<gr::tag_t> d_tags;
    std::size_t d_turn = 0;
};

} // namespace

station_receiver::sptr
station_receiver::make(const std::vector<std::vector<std::shared_ptr<kernel::Receiver>>>& receivers,
                       bool soft_bits, bool metrics)
{
    return gnuradio::make_block_sptr<station_receiver_impl>(receivers, soft_bits, metrics);
}

} // namespace gr::zakotfs
