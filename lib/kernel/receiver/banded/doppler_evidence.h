// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/banded/nested_supports.h"
#include "receiver/channel_basis.h"

namespace gr::zakotfs::kernel {

/// Chooses among nested Doppler supports by the likelihood of the pilot's snapshots of the channel.
class DopplerEvidence
{
public:
    DopplerEvidence(const FrameGeometry& frame, const NestedSupports& supports);

    /// Adds one antenna's period of samples, with a first estimate of what disturbs the pilot in
    /// them.
    void add(const Complex* received, float noise);
    /// The likeliest hypothesis for the samples added since the last call.
    Index take_choice();

private:
    /// Neighbouring pulses of the pilot in one snapshot.
    struct Run {
        Index position;
        Index count;
        Index snapshot;
    };
    void add_tap(const Complex* snapshots, float total, float noise);

    Index d_bins;
    Index d_snapshots;
    Index d_planned;
    Buffer<Complex> d_pilot;
    std::vector<Run> d_runs;
    std::vector<SnapshotBasis>
        d_bases; ///< by hypothesis; none if the frame is too long to weigh so
    std::vector<float> d_costs;
    std::vector<std::pair<float, Index>> d_taps; ///< energy and delay
    Buffer<Complex> d_values;                    ///< [delay][snapshot]
};

} // namespace gr::zakotfs::kernel
