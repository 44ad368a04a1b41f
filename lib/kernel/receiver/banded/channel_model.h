// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/banded/channel_fit.h"
#include "receiver/banded/nested_supports.h"
#include "receiver/channel_moments.h"

#include <list>

namespace gr::zakotfs::kernel {

/// Taps on each side of the support that count one by one in the interference on a row, and in the
/// metrics.
constexpr Index near_margin = 8;

/// One UT's channel under one support.
struct ChannelModel {
    ChannelModel(const NestedSupports& supports, const Support& assumed);

    /// The fit's power within `margin` taps of the support.
    float power_within(Index antenna, Index margin) const;
    float power(Index antenna) const { return power_within(antenna, fit.reach()); }
    /// Fills in the channel's moments and extents.
    void measure(Index antenna, FrameMetrics& metrics);

    Support support;
    FrameGeometry frame; ///< with the support's max_delay and max_doppler
    Index early;         ///< symbols
    /// Taps on each side that the linear stage solves for; it cancels the rest.
    Index solved_margin;
    ChannelFit fit;
    Index last_use = 0; ///< in calls of ChannelModels::at

private:
    Index d_snapshot_step;
    Index d_snapshots;
    ChannelMoments d_moments;
    Buffer<Complex> d_gains;
};

/// Builds each model when it is first needed, and keeps the latest few. What it keeps changes no
/// result.
class ChannelModels
{
public:
    explicit ChannelModels(const FrameGeometry& frame);
    const NestedSupports& supports() const { return d_supports; }
    /// The reference lasts until the next call.
    ChannelModel& at(const Support& support);

private:
    void make_room();

    NestedSupports d_supports;
    Index d_calls = 0;
    std::list<ChannelModel> d_models; ///< the latest first
};

} // namespace gr::zakotfs::kernel
