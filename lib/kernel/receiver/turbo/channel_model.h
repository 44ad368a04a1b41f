// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/channel_moments.h"
#include "receiver/turbo/extent_ladder.h"
#include "receiver/turbo/stages.h"

#include <list>

namespace gr::zakotfs::kernel {

/// Taps on each side of the extent that count one by one in the interference on a row, and in the
/// metrics.
constexpr Index near_margin = 8;

/// The stages that depend on how far the channel reaches.
struct ChannelModel {
    ChannelModel(const ExtentLadder& ladder, const Extent& assumed);

    /// Fills in the channel's moments and extents from an estimator's fit.
    void measure(ChannelEstimator& fitted, FrameMetrics& metrics);

    Extent extent;
    FrameGeometry frame; ///< with the extent's max_delay and max_doppler
    Index early;         ///< symbols
    Index
        solved_margin; ///< taps on each side that the linear stage solves for; it cancels the rest
    std::vector<std::unique_ptr<ChannelEstimator>> estimators; ///< by antenna
    std::unique_ptr<LinearStage> linear;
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
    const ExtentLadder& ladder() const { return d_ladder; }
    /// The reference lasts until the next call.
    ChannelModel& at(const Extent& extent);

private:
    void make_room();

    ExtentLadder d_ladder;
    Index d_calls = 0;
    std::list<ChannelModel> d_models; ///< the latest first
};

} // namespace gr::zakotfs::kernel
