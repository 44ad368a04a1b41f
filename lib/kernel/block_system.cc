// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_system.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

BlockSystem::BlockSystem(const FrameGeometry& frame, Index first_tap, Index taps)
    : BlockLayout(frame, first_tap, taps), d_matrix(groups() * columns() * taps)
{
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
