// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <tuple>

namespace gr::zakotfs::kernel {

/// How far a channel reaches, as a rung on each of an ExtentLadder's three axes.
struct Extent {
    Index early = 0;
    Index late = 0;
    Index doppler = 0;

    auto rungs() const { return std::tie(early, late, doppler); }
    bool operator<(const Extent& other) const { return rungs() < other.rungs(); }
    bool operator==(const Extent& other) const { return rungs() == other.rungs(); }
};

/// The extents that the turbo receiver may assume. The plan's is one of them, and each rung is
/// about as far out as the skirt of the one before it.
class ExtentLadder
{
public:
    explicit ExtentLadder(const FrameGeometry& frame);

    Extent planned() const { return {0, 0, d_planned_doppler}; }
    Index doppler_rungs() const { return static_cast<Index>(d_dopplers.size()); }
    /// In symbols.
    Index early(const Extent& extent) const { return static_cast<Index>(d_earlies[extent.early]); }
    /// The frame as it is sent, with the extent's max_delay and max_doppler.
    FrameGeometry assuming(const Extent& extent) const;
    /// The least extent that holds `extent` and a path, or comes nearest to it; in symbols and Hz.
    Extent widened(Extent extent, double delay, double doppler) const;

private:
    FrameGeometry d_frame;
    std::vector<double> d_earlies; ///< symbols, as is the next
    std::vector<double> d_lates;
    std::vector<double> d_dopplers; ///< Hz
    Index d_planned_doppler = 0;
};

} // namespace gr::zakotfs::kernel
