// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/simd.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// How a frame's data pulses and the matched filter's samples fall into N banded blocks.
///
/// The guard strip cuts the pulse train into N runs of data. Column c of block j is pulse
/// first_data_row + c + M j; its tap w lands on row c + w. Eight blocks make a group and share
/// vector lanes. Spare lanes repeat the last block.
///
/// Without a guard the train is cut evenly, and each block has `overlap` more columns on each side
/// than those that are its own.
class BlockLayout
{
public:
    /// Tap w is the delay first_tap + w, with first_tap <= 0.
    BlockLayout(const FrameGeometry& frame, Index first_tap, Index taps, Index overlap = 0);

    Index groups() const { return d_groups; }
    Index columns() const { return d_columns; }
    Index rows() const { return d_columns + d_taps - 1; }
    Index overlap() const { return d_overlap; }
    Index own_columns() const { return d_columns - 2 * d_overlap; }
    Index blocks() const { return d_blocks; }
    Index taps() const { return d_taps; }
    Index first_tap() const { return d_first_tap; }
    /// 1 on the lanes that hold a block of their own.
    Lanes live_lanes(Index group) const
    {
        const Lanes left = splat(static_cast<float>(d_blocks - group * lane_count)) -
                           Lanes{0, 1, 2, 3, 4, 5, 6, 7};
        return lane_min(lane_max(left, Lanes{}), splat(1.0F));
    }

    /// Reads rows [first, first + count) from one period of pulses into out[0], out[stride], ...
    void gather(const Complex* period, Index group, Index first, Index count, ComplexLanes* out,
                Index stride = 1) const;
    void gather_columns(const Complex* period, Index group, ComplexLanes* out,
                        Index stride = 1) const
    {
        gather(period, group, -d_first_tap, d_columns, out, stride);
    }
    /// Writes the blocks' own columns.
    void scatter_columns(const ComplexLanes* in, Index group, Complex* period,
                         Index stride = 1) const;

private:
    Index d_blocks;
    Index d_groups;
    Index d_overlap;
    Index d_columns;
    Index d_first_tap;
    Index d_taps;
    std::vector<std::int32_t> d_pulse_of_row; ///< [group][row][lane]
};

} // namespace gr::zakotfs::kernel
