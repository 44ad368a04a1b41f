// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/separable_channel.h"
#include "receiver/block_layout.h"

namespace gr::zakotfs::kernel {

/// The channel's matrix H, for every block of the layout.
class BlockSystem : public BlockLayout
{
public:
    BlockSystem(const FrameGeometry& frame, Index first_tap, Index taps, Index overlap = 0);

    /// Takes the channel's taps within the band, each row times its weight if there are any.
    void fill(SeparableChannel& channel, const float* row_weights);

    /// The taps of one column.
    ComplexLanes* column(Index group, Index c)
    {
        return &d_matrix[(group * columns() + c) * taps()];
    }
    const ComplexLanes* column(Index group, Index c) const
    {
        return &d_matrix[(group * columns() + c) * taps()];
    }

    /// Row r of H x.
    ComplexLanes row_product(Index group, Index r, const ComplexLanes* x) const
    {
        const Index first = r < taps() ? 0 : r - taps() + 1;
        const Index last = r < columns() ? r : columns() - 1;
        const ComplexLanes* tap = column(group, first) + (r - first);
        ProductSum sum;
        for (Index c = first; c <= last; ++c, tap += taps() - 1) {
            sum.add(*tap, x[c]);
        }
        return sum.plain();
    }

    /// Entry c of H^H y.
    ComplexLanes column_product(Index group, Index c, const ComplexLanes* y) const
    {
        const ComplexLanes* tap = column(group, c);
        ProductSum sum;
        for (Index w = 0; w < taps(); ++w) {
            sum.add(tap[w], y[c + w]);
        }
        return sum.conjugated();
    }

    /// The lower band of H^H H: entry (c + w, c) at gram[c * taps() + w].
    void gram(Index group, ComplexLanes* gram) const;

private:
    Buffer<ComplexLanes> d_matrix;
    Buffer<Complex> d_period;
};

} // namespace gr::zakotfs::kernel
