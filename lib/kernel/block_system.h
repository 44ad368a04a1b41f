// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd.h"

#include <gnuradio/zakotfs/kernel/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// The channel between a frame's data pulses and the matched filter's samples, as N banded blocks.
///
/// The guard strip cuts the pulse train into N runs of data. Column c of block j is pulse
/// first_data_row + c + M j; its tap w lands on row c + w. Eight blocks make a group and share
/// vector lanes. Spare lanes repeat the last block.
class BlockSystem
{
public:
    /// Tap w is the delay first_tap + w, with first_tap <= 0.
    BlockSystem(const FrameGeometry& frame, Index first_tap, Index taps);

    Index groups() const { return d_groups; }
    Index columns() const { return d_columns; }
    Index rows() const { return d_columns + d_taps - 1; }
    Index taps() const { return d_taps; }
    Index first_tap() const { return d_first_tap; }
    /// 1 on the lanes that hold a block of their own.
    Lanes live_lanes(Index group) const
    {
        const Lanes left = splat(static_cast<float>(d_blocks - group * lane_count)) -
                           Lanes{0, 1, 2, 3, 4, 5, 6, 7};
        return lane_min(lane_max(left, Lanes{}), splat(1.0F));
    }

    /// The taps of one column.
    ComplexLanes* column(Index group, Index c)
    {
        return &d_matrix[(group * d_columns + c) * d_taps];
    }
    const ComplexLanes* column(Index group, Index c) const
    {
        return &d_matrix[(group * d_columns + c) * d_taps];
    }

    /// Reads rows [first, first + count) from one period of pulses into out[0], out[stride], ...
    void gather(const Complex* period, Index group, Index first, Index count, ComplexLanes* out,
                Index stride = 1) const;
    void gather_columns(const Complex* period, Index group, ComplexLanes* out) const
    {
        gather(period, group, -d_first_tap, d_columns, out);
    }
    void scatter_columns(const ComplexLanes* in, Index group, Complex* period) const;

    /// Row r of H x.
    ComplexLanes row_product(Index group, Index r, const ComplexLanes* x) const
    {
        const Index first = r < d_taps ? 0 : r - d_taps + 1;
        const Index last = r < d_columns ? r : d_columns - 1;
        const ComplexLanes* tap = column(group, first) + (r - first);
        ProductSum sum;
        for (Index c = first; c <= last; ++c, tap += d_taps - 1) {
            sum.add(*tap, x[c]);
        }
        return sum.plain();
    }

    /// Entry c of H^H y.
    ComplexLanes column_product(Index group, Index c, const ComplexLanes* y) const
    {
        const ComplexLanes* tap = column(group, c);
        ProductSum sum;
        for (Index w = 0; w < d_taps; ++w) {
            sum.add(tap[w], y[c + w]);
        }
        return sum.conjugated();
    }

    /// The lower band of H^H H: entry (c + w, c) at gram[c * taps() + w].
    void gram(Index group, ComplexLanes* gram) const;

private:
    Index d_blocks;
    Index d_groups;
    Index d_columns;
    Index d_first_tap;
    Index d_taps;
    std::vector<std::int32_t> d_pulse_of_row; ///< [group][row][lane]
    Buffer<ComplexLanes> d_matrix;
};

/// Two vectors of interleaved complex values, one to a lane.
inline ComplexLanes split_pairs(Lanes low, Lanes high)
{
    return {__builtin_shufflevector(low, high, 0, 2, 4, 6, 8, 10, 12, 14),
            __builtin_shufflevector(low, high, 1, 3, 5, 7, 9, 11, 13, 15)};
}

inline ComplexLanes load_lanes(const Complex* values)
{
    return split_pairs(load(values), load(values + pair_count));
}

inline void store_lanes(Complex* values, const ComplexLanes& x)
{
    store(values, __builtin_shufflevector(x.re, x.im, 0, 8, 1, 9, 2, 10, 3, 11));
    store(values + pair_count, __builtin_shufflevector(x.re, x.im, 4, 12, 5, 13, 6, 14, 7, 15));
}

} // namespace gr::zakotfs::kernel
