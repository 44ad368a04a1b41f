// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/waveform/matched_filter.h>

#include <algorithm>

namespace gr::zakotfs::kernel {

// A stream of F frames ends `trail` samples into frame F. A frame is therefore held until the
// stream runs past that point, or the tail of the last real frame would pass for one more.
MatchedFilter::MatchedFilter(FrameGeometry frame)
    : d_frame(std::move(frame)),
      d_shaper(d_frame),
      d_window(std::max(d_frame.burst_length, d_frame.timeline.trail + 1 - d_frame.burst_start))
{
}

Index MatchedFilter::push(const Complex* samples, Index count)
{
    const Index start = time_zero() + d_frame.burst_start;
    const Index taken = std::clamp<Index>(start + window_size() - d_position, 0, count);
    const Index skipped = std::clamp<Index>(start - d_position, 0, taken);
    if (taken > skipped) {
        std::copy(samples + skipped, samples + taken, &d_window[d_position + skipped - start]);
    }
    d_position += taken;
    return taken;
}

bool MatchedFilter::ready() const
{
    const Index needed = d_ended ? std::max(d_frame.allocation_end, d_frame.timeline.trail + 1)
                                 : d_frame.burst_start + window_size();
    return d_position >= time_zero() + needed;
}

void MatchedFilter::pop(Complex* grid)
{
    const Index filled =
        std::clamp<Index>(d_position - time_zero() - d_frame.burst_start, 0, window_size());
    std::fill(d_window.begin() + filled, d_window.end(), Complex{});
    d_shaper.match(d_window.data(), grid);
    if (d_frame.timeline.period < window_size()) {
        std::copy(d_window.begin() + d_frame.timeline.period, d_window.end(), d_window.begin());
    }
    ++d_frames;
}

void MatchedFilter::reset()
{
    std::fill(d_window.begin(), d_window.end(), Complex{});
    d_position = 0;
    d_frames = 0;
    d_ended = false;
}

} // namespace gr::zakotfs::kernel
