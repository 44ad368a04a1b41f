// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"
#include "outlet.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/zakotfs/link_probe.h>

namespace gr::zakotfs {

namespace {

class link_probe_impl final : public link_probe
{
public:
    link_probe_impl(const kernel::FrameGeometry& frame, kernel::TapWindow window,
                    Index report_frames)
        : gr::block("link_probe", complex_streams(window.size() > 0 ? 3 : 2), complex_streams(0)),
          d_timeline(frame.timeline),
          d_name(pmt::mp(frame.ut.name)),
          d_report_frames(report_frames),
          d_window(window),
          d_score(frame, window),
          d_queues{Queue{frame.data_symbols}, Queue{frame.data_symbols}}
    {
        if (report_frames < 1) {
            throw std::invalid_argument("report_frames must be at least 1");
        }
        if (window.size() > 0) {
            d_queues.emplace_back(window.size());
        }
        message_port_register_in(keys().paths);
        set_msg_handler(keys().paths, [this](const pmt::pmt_t& message) { take_paths(message); });
    }

    kernel::LinkScore::Totals totals() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_score.totals();
    }

    void reset() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_score.reset();
        // What has been sent may already have crossed the channel.
        d_counted_from = d_frame + d_queues[0].size() / d_queues[0].frame_size;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 0);
        int lacking = 0;
        for (int port = 0; port < static_cast<int>(d_queues.size()); ++port) {
            const Queue& queue = d_queues[port];
            const gr::buffer_reader_sptr reader = detail()->input(port);
            const gr::thread::scoped_lock lock(*reader->mutex());
            if (queue.room() > 0 && reader->items_available() > queue.held_back) {
                return;
            }
            lacking = queue.has_frame() ? lacking : port;
        }
        if (lacking == 0 && !d_nothing_more_sent && d_queues[0].held_back > 0 &&
            upstream_done(*this, 0)) {
            return; // general_work takes note of it
        }
        lacking = d_nothing_more_sent ? 1 : lacking;
        required[lacking] = d_queues[lacking].held_back + 1;
    }

    // The sent symbols run ahead of their estimates by the whole link's delay, so they are queued
    // here, lest their source stall. The scheduler ends a sink once any finished input is empty,
    // so each queue leaves its newest item unconsumed until it has been used.
    int general_work(int /*noutput_items*/, gr_vector_int& available,
                     gr_vector_const_void_star& inputs, gr_vector_void_star& /*outputs*/) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        if (d_queues.size() > 2 && available[2] > 0 && nitems_read(2) == 0 &&
            d_queues[2].held_back == 0) {
            follow_window();
        }
        for (std::size_t port = 0; port < d_queues.size(); ++port) {
            Queue& queue = d_queues[port];
            const Complex* fresh = static_cast<const Complex*>(inputs[port]) + queue.held_back;
            const auto count =
                static_cast<int>(std::min<Index>(queue.room(), available[port] - queue.held_back));
            queue.items.insert(queue.items.end(), fresh, fresh + count);
            queue.held_back += count;
        }
        while (std::all_of(d_queues.begin(), d_queues.end(),
                           [](const Queue& queue) { return queue.has_frame(); })) {
            score_frame();
        }
        // A sink that ends stops all that feeds it, other UTs' receivers included. So the probe
        // runs as long as the estimates do, and discards those beyond the last symbols sent.
        d_nothing_more_sent = !d_queues[0].has_frame() && upstream_done(*this, 0) &&
                              detail()->input(0)->items_available() == d_queues[0].held_back;
        for (std::size_t port = 0; port < d_queues.size(); ++port) {
            Queue& queue = d_queues[port];
            if (d_nothing_more_sent) {
                queue.items.clear();
                queue.start = 0;
            }
            const int kept = port == 0 || queue.size() > 0 ? std::min(1, queue.held_back) : 0;
            consume(static_cast<int>(port), queue.held_back - kept);
            queue.held_back = kept;
        }
        return 0;
    }

    bool start() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        for (Queue& queue : d_queues) {
            queue = Queue(queue.frame_size);
        }
        d_score.forget_frames();
        d_frame = d_counted_from = 0;
        d_nothing_more_sent = false;
        return true;
    }

    bool stop() override
    {
        for (pmt::pmt_t message = delete_head_nowait(keys().paths); message;
             message = delete_head_nowait(keys().paths)) {
            take_paths(message);
        }
        return true;
    }

private:
    struct Queue {
        explicit Queue(Index items_per_frame) : frame_size(items_per_frame) {}

        Index size() const { return static_cast<Index>(items.size()) - start; }
        Index room() const { return std::max<Index>(32 * frame_size, 1 << 21) - size(); }
        bool has_frame() const { return size() >= frame_size; }
        const Complex* front() const { return &items[start]; }
        void pop()
        {
            start += frame_size;
            if (start > size()) {
                items.erase(items.begin(), items.begin() + start);
                start = 0;
            }
        }

        Index frame_size;
        std::vector<Complex> items;
        Index start = 0;
        int held_back = 0;
    };

    /// A receiver says which taps it gives, and that outranks the method named to the probe.
    void follow_window()
    {
        std::vector<gr::tag_t> tags;
        get_tags_in_window(tags, 2, 0, 1);
        for (const gr::tag_t& tag : tags) {
            const std::optional<kernel::TapWindow> window = parse_window(tag);
            if (window && window->size() > 0 &&
                (window->size() != d_window.size() ||
                 window->first_delay != d_window.first_delay)) {
                d_score.set_window(*window);
                d_window = *window;
                d_queues[2] = Queue(window->size());
            }
        }
    }

    void take_paths(const pmt::pmt_t& message)
    {
        std::optional<PathsMessage> parsed = parse_paths(message);
        const gr::thread::scoped_lock lock(d_setlock);
        if (!parsed) {
            d_logger->warn("ignored a message that is not a channel's paths");
        } else if (parsed->frame) {
            d_score.add_truth(*parsed->frame, std::move(parsed->paths));
        } else {
            d_fixed_paths = std::move(parsed->paths);
        }
    }

    void score_frame()
    {
        const bool counts = d_frame >= d_counted_from;
        if (counts) {
            d_score.add_symbols(d_queues[0].front(), d_queues[1].front());
        }
        if (counts && d_queues.size() > 2) {
            d_score.add_estimate(d_frame, d_queues[2].front());
            if (!d_fixed_paths.empty()) {
                const Index time_zero = d_timeline.lead + d_frame * d_timeline.period;
                d_score.add_truth(
                    d_frame, kernel::paths_seen_from(d_fixed_paths, static_cast<double>(time_zero) /
                                                                        d_timeline.sample_rate));
            }
        }
        for (Queue& queue : d_queues) {
            queue.pop();
        }
        if (++d_frame % d_report_frames == 0 && counts) {
            const kernel::LinkScore::Totals& sums = d_score.totals();
            d_report.publish(make_dict({{keys().ut, d_name},
                                        {pmt::mp("frames"), pmt::from_long(sums.frames)},
                                        {pmt::mp("ber"), pmt::from_double(sums.ber())},
                                        {pmt::mp("nmse_db"), pmt::from_double(sums.nmse_db())}}));
        }
    }

    kernel::Timeline d_timeline;
    pmt::pmt_t d_name;
    Index d_report_frames;
    kernel::TapWindow d_window;
    kernel::LinkScore d_score;
    std::vector<Queue> d_queues;
    kernel::Paths d_fixed_paths;
    Outlet d_report{*this, keys().report};
    Index d_frame = 0;
    Index d_counted_from = 0;
    bool d_nothing_more_sent = false;
};

} // namespace

link_probe::sptr link_probe::make(const kernel::FrameGeometry& frame, kernel::TapWindow window,
                                  Index report_frames)
{
    return gnuradio::make_block_sptr<link_probe_impl>(frame, window, report_frames);
}

} // namespace gr::zakotfs
