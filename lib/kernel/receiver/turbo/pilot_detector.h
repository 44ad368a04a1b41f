// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/antenna_samples.h"
#include "receiver/turbo/ep_detector.h"
#include "receiver/turbo/path_correlator.h"

namespace gr::zakotfs::kernel {

/// Tells a frame in which a UT has sent from one that holds only noise, by the energy in the
/// samples' cross-ambiguity with its pilot. In doubt it says that the UT has sent.
class PilotDetector
{
public:
    explicit PilotDetector(const EpDetector& ut);

    bool hears(const AntennaSamples& antennas);

private:
    /// The energy that noise seldom reaches in so many independent cells. It is lower where the
    /// weakest frame that can be received would not surely reach that.
    float threshold(float cells, Index antennas) const;
    bool hears_near_the_plan(const AntennaSamples& antennas);
    bool hears_elsewhere(const AntennaSamples& antennas);

    PathCorrelator d_correlator;
    Index d_taps;
    Index d_first; ///< delay near the plan's, as is the next
    Index d_last;
    Index d_planned_reach; ///< Doppler bins
    float d_cells_a_bin;   ///< neighbouring bins are not independent
    float d_least_share;   ///< of the samples' power, in a frame that can be received
    float d_pilot_energy;  ///< over the power of samples without noise
    float d_uts;
    bool d_has_guard;
    std::vector<float> d_earlier; ///< the powers at the delay before
};

} // namespace gr::zakotfs::kernel
