// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/block_system.h"

#include "core/vector_ops.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

BlockSystem::BlockSystem(const FrameGeometry& frame, Index first_tap, Index taps, Index overlap)
    : BlockLayout(frame, first_tap, taps, overlap),
      d_matrix(groups() * columns() * taps),
      d_period(frame.bins)
{
}

void BlockSystem::fill(SeparableChannel& channel, const float* row_weights)
{
    for (Index w = 0; w < taps(); ++w) {
        channel.delay_tap(first_tap() + w, d_period.data());
        if (row_weights != nullptr) {
            weigh(d_period.data(), d_period.data(), row_weights,
                  static_cast<Index>(d_period.size()));
        }
        for (Index group = 0; group < groups(); ++group) {
            gather(d_period.data(), group, w, columns(), column(group, 0) + w, taps());
            // The rows that columns beyond an overlapping block reach too are left out.
            for (Index i = 0; overlap() > 0 && i < taps() - 1; ++i) {
                column(group, i < w ? columns() - 1 - i : i - w)[w] = {};
            }
        }
    }
}

ZAKOTFS_VECTORIZED void BlockSystem::gram(Index group, ComplexLanes* gram) const
{
    const Index width = taps();
    for (Index c = 0; c < columns(); ++c) {
        const ComplexLanes* own = column(group, c);
        for (Index lag = 0; lag < std::min(width, columns() - c); ++lag) {
            const ComplexLanes* later = column(group, c + lag);
            ProductSum sum;
            for (Index w = lag; w < width; ++w) {
                sum.add(later[w - lag], own[w]);
            }
            gram[c * width + lag] = sum.conjugated();
        }
    }
}

} // namespace gr::zakotfs::kernel
