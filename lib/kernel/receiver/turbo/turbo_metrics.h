// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/antenna_samples.h"
#include "receiver/turbo/stages.h"

namespace gr::zakotfs::kernel {

bool is_outside_plan(const FrameGeometry& frame, const FrameMetrics& metrics);

/// Completes the metrics of one UT's frame, whose symbols are already in `output`.
void measure_frame(const Group& uts, Index ut, const AntennaSamples& antennas,
                   LearntChannel& channel, UtOutput& output);

} // namespace gr::zakotfs::kernel
