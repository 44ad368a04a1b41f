// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/nested_supports.h"

#include "core/numeric.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

constexpr double growth = 1.5;

/// Appends limits up to `top`.
void extend(std::vector<double>& limits, double step, double top)
{
    while (limits.back() < 0.9 * top) {
        const double next = growth * limits.back() + step;
        limits.push_back(next < 0.9 * top ? next : top);
    }
}

Index first_holding(const std::vector<double>& limits, Index least, double value)
{
    return std::lower_bound(limits.begin() + least, limits.end() - 1, value) - limits.begin();
}

} // namespace

NestedSupports::NestedSupports(const FrameGeometry& frame)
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
    extend(d_lates, 0.5, std::min(rows / 2.0, 2.5 * d_lates[0] + 32.0));

    const double step = 0.3 / frame.duration;
    while (d_dopplers.front() > 0.5 * step) {
        const double lower = (d_dopplers.front() - step) / growth;
        d_dopplers.insert(d_dopplers.begin(), lower > 0.5 * step ? lower : 0.0);
        ++d_planned_doppler;
    }
    extend(d_dopplers, step, 0.48 * frame.ut.doppler_period);
}

FrameGeometry NestedSupports::assuming(const Support& support) const
{
    FrameGeometry frame = d_frame;
    frame.ut.max_delay = d_lates[support.late] / frame.bandwidth;
    frame.max_delay_bins = ceil_index(d_lates[support.late]);
    frame.ut.max_doppler = d_dopplers[support.doppler];
    return frame;
}

Support NestedSupports::widened(Support support, double delay, double doppler) const
{
    return {first_holding(d_earlies, support.early, -delay),
            first_holding(d_lates, support.late, delay),
            first_holding(d_dopplers, support.doppler, std::abs(doppler))};
}

} // namespace gr::zakotfs::kernel
