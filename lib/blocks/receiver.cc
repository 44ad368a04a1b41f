// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"

#include <gnuradio/zakotfs/kernel/receiver/pilot_estimator.h>
#include <gnuradio/zakotfs/kernel/waveform/matched_filter.h>
#include <gnuradio/zakotfs/receiver.h>

namespace gr::zakotfs {

namespace {

class matched_filter_impl final : public matched_filter, public buffered_block
{
public:
    explicit matched_filter_impl(const kernel::FrameGeometry& frame)
        : gr::block("matched_filter", complex_streams(1), complex_streams(1)),
          buffered_block(Framing::follows),
          d_filter(frame),
          d_grid(frame.bins)
    {
        // With many UTs most of a period is skipped, and waking up is then the main cost.
        request_input_buffer(*this, std::clamp(16 * frame.timeline.period, 2 * sample_buffer_items,
                                               8 * sample_buffer_items));
        set_min_output_buffer(0, grid_buffer_items(frame));
    }

private:
    bool advance() override
    {
        const kernel::Span<Complex> input = peek(0);
        const Index count = d_filter.push(input.data, input.size);
        take(0, count, d_tags);
        if (ends(0) && count == input.size) {
            d_filter.finish();
        }
        if (!d_filter.ready()) {
            return false;
        }
        d_filter.pop(d_grid.data());
        const kernel::Timeline& timeline = d_filter.frame().timeline;
        const std::uint64_t next_frame = timeline.lead + d_filter.frames_done() * timeline.period;
        const auto later = std::find_if(d_tags.begin(), d_tags.end(), [&](const gr::tag_t& tag) {
            return tag.offset >= next_frame;
        });
        emit_tags(0, {d_tags.begin(), later});
        d_tags.erase(d_tags.begin(), later);
        emit(0, d_grid.data(), d_filter.frame().bins);
        return true;
    }

    void restart() override
    {
        d_filter.reset();
        d_tags.clear();
    }

    kernel::MatchedFilter d_filter;
    std::vector<Complex> d_grid;
    std::vector<gr::tag_t> d_tags;
};

class channel_estimator_impl final : public channel_estimator, public buffered_block
{
public:
    explicit channel_estimator_impl(const kernel::FrameGeometry& frame)
        : gr::block("channel_estimator", complex_streams(1), complex_streams(1)),
          buffered_block(Framing::follows),
          d_estimator(frame),
          d_taps(frame.pilot_window.size())
    {
    }

private:
    bool advance() override
    {
        const kernel::FrameGeometry& frame = d_estimator.frame();
        if (!collect(0, frame.bins, d_grid, d_tags)) {
            return false;
        }
        d_grid.resize(frame.bins);
        d_estimator.estimate(d_grid.data(), d_taps.data());
        if (!std::exchange(d_announced, true)) {
            d_tags.push_back(window_tag(frame.pilot_window));
        }
        emit_tags(0, d_tags);
        emit(0, d_taps.data(), frame.pilot_window.size());
        d_grid.clear();
        d_tags.clear();
        return true;
    }

    void restart() override
    {
        d_grid.clear();
        d_tags.clear();
        d_announced = false;
    }

    bool d_announced = false;
    kernel::PilotEstimator d_estimator;
    std::vector<Complex> d_grid;
    std::vector<Complex> d_taps;
    std::vector<gr::tag_t> d_tags;
};

} // namespace

matched_filter::sptr matched_filter::make(const kernel::FrameGeometry& frame)
{
    return gnuradio::make_block_sptr<matched_filter_impl>(frame);
}

channel_estimator::sptr channel_estimator::make(const kernel::FrameGeometry& frame)
{
    return gnuradio::make_block_sptr<channel_estimator_impl>(frame);
}

} // namespace gr::zakotfs
