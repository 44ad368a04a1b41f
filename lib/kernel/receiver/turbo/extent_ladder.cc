// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/extent_ladder.h"

#include "core/numeric.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

constexpr double growth = 1.5;

/// Appends rungs up to `top`.
void climb(std::vector<double>& rungs, double step, double top)
{
    while (rungs.back() < 0.9 * top) {
        const double next = growth * rungs.back() + step;
        rungs.push_back(next < 0.9 * top ? next : top);
    }
}

Index rung_for(const std::vector<double>& rungs, Index least, double value)
{
    return std::lower_bound(rungs.begin() + least, rungs.end() - 1, value) - rungs.begin();
}

} // namespace

ExtentLadder::ExtentLadder(const FrameGeometry& frame)
    : d_frame(frame),
      d_earlies{0.0},
      d_lates{frame.ut.max_delay * frame.bandwidth},
      d_dopplers{frame.ut.max_doppler}
{
    // The pilot repeats every M symbols. The other limits bound the cost on wide frames.
    const auto rows = static_cast<double>(frame.ut.delay_bins);
    for (Index early = 1; early <= std::min(frame.ut.delay_bins / 4, 4 + frame.max_delay_bins);
         early *= 2) {
        d_earlies.push_back(static_cast<double>(early));
    }
    climb(d_lates, 0.5, std::min(rows / 2.0, 2.5 * d_lates[0] + 32.0));

    const double step = 0.3 / frame.duration;
    while (d_dopplers.front() > 0.5 * step) {
        const double lower = (d_dopplers.front() - step) / growth;
        d_dopplers.insert(d_dopplers.begin(), lower > 0.5 * step ? lower : 0.0);
        ++d_planned_doppler;
    }
    climb(d_dopplers, step, 0.48 * frame.ut.doppler_period);
}

FrameGeometry ExtentLadder::assuming(const Extent& extent) const
{
    FrameGeometry frame = d_frame;
    frame.ut.max_delay = d_lates[extent.late] / frame.bandwidth;
    frame.max_delay_bins = ceil_index(d_lates[extent.late]);
    frame.ut.max_doppler = d_dopplers[extent.doppler];
    return frame;
}

Extent ExtentLadder::widened(Extent extent, double delay, double doppler) const
{
    return {rung_for(d_earlies, extent.early, -delay), rung_for(d_lates, extent.late, delay),
            rung_for(d_dopplers, extent.doppler, std::abs(doppler))};
}

} // namespace gr::zakotfs::kernel
