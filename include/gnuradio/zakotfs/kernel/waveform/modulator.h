// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/pulse_shaper.h>

namespace gr::zakotfs::kernel {

/// Grids in, samples on the common timeline out. Neighbouring frames' tails add.
/// Each returned span lasts until the next call.
class ZAKOTFS_API Modulator
{
public:
    explicit Modulator(FrameGeometry frame);

    const FrameGeometry& frame() const { return d_frame; }

    /// Samples from the next one returned to the next frame's time zero.
    Index until_next_frame() const
    {
        return d_frame.timeline.lead + d_frames * d_frame.timeline.period - d_position;
    }

    /// Adds the next frame, with the plan's beacon unless the grid is all zero.
    /// Returns the samples that no later frame can change.
    Span<Complex> push(const Complex* grid);
    /// Returns the rest of the stream, and starts afresh.
    Span<Complex> finish();

private:
    Span<Complex> release(Index end);
    /// Moves the unreleased samples to the front, and returns their number. Clears what follows
    /// them, but for the spared range.
    Index drop_released(Index spared_from, Index spared_until);

    FrameGeometry d_frame;
    PulseShaper d_shaper;
    Buffer<Complex> d_burst;
    Buffer<Complex> d_stream; ///< from stream sample d_position on
    Index d_position = 0;
    Index d_released = 0;
    Index d_filled = 0; ///< d_stream is zero from here on
    Index d_frames = 0;
    Index d_earliest; ///< the first sample that a frame touches, or its time zero if earlier
};

} // namespace gr::zakotfs::kernel
