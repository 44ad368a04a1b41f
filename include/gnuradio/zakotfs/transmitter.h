// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs {

/// Data symbols in, grids out. A last, partial frame is filled with constellation points.
/// Tags move to the first item of their grid; a frame tagged idle_frame becomes all zero.
class ZAKOTFS_API frame_mapper : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_mapper>;
    static sptr make(const kernel::FrameGeometry& frame, bool data_only = false);
};

/// Grids in, samples out: F grids make lead + F * period + trail samples.
/// Tags move to their frame's time zero.
class ZAKOTFS_API modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<modulator>;
    static sptr make(const kernel::FrameGeometry& frame);
};

} // namespace gr::zakotfs
