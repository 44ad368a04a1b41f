// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/pulse_shaper.h>

namespace gr::zakotfs::kernel {

/// Samples on the common timeline in, one UT's grids out.
class ZAKOTFS_API MatchedFilter
{
public:
    explicit MatchedFilter(FrameGeometry frame);

    const FrameGeometry& frame() const { return d_frame; }
    Index frames_done() const { return d_frames; }

    /// Takes samples until a frame is ready; returns how many it took.
    Index push(const Complex* samples, Index count);
    /// Ends the stream: a frame whose last pulse has arrived is ready without its tail.
    void finish() { d_ended = true; }
    bool ready() const;
    /// Writes the ready frame's grid.
    void pop(Complex* grid);
    /// Starts afresh at stream sample 0.
    void reset();

private:
    Index time_zero() const { return d_frame.timeline.lead + d_frames * d_frame.timeline.period; }
    Index window_size() const { return static_cast<Index>(d_window.size()); }

    FrameGeometry d_frame;
    PulseShaper d_shaper;
    Buffer<Complex> d_window; ///< starts with the current frame's burst
    Index d_position = 0;
    Index d_frames = 0;
    bool d_ended = false;
};

} // namespace gr::zakotfs::kernel
