// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <limits>

namespace gr::zakotfs::kernel {

/// What the channel is fitted to. The posterior is the surer, but it leans towards the noise, which
/// biases a fit while symbols are uncertain. EP's prior has that divided out.
enum class Feedback { posterior, prior };

/// How the turbo loop iterates. Every constant that tunes it is in schedule.cc.
struct Schedule {
    static Schedule banded(const FrameGeometry& frame, int max_rounds);
    static Schedule spectral(const FrameGeometry& frame, int max_rounds);
    static Schedule known_channel(const FrameGeometry& frame);

    Feedback feedback = Feedback::prior;
    int rounds = 0; ///< of one run
    /// Of all runs on a frame together, which bounds its work. A run that is begun gets one round.
    int frame_rounds = std::numeric_limits<int>::max();
    int steps = 1; ///< of EP in each round but the first
    /// A UT has stalled after `patience` rounds in a row that keep `stalled_share` of its variance.
    int patience = 1;
    float stalled_share = 1.0F;
    /// The rounds that uncoded symbols get, however certain they seem.
    int least_rounds = 2;
    /// Uncoded symbols are certain when their mean posterior variance is this low.
    float certain_variance = 1e-4F;
    float damping = 1.0F; ///< the share of EP's new prior that is taken
    /// A row's own share in its posterior variance. It has few symbols, so the rest is the frame's.
    float row_share = 0.0F;
    /// The most that the posterior keeps of the extrinsic variance.
    float variance_cap = 0.8F;
    /// Whether the prior's means are scaled to the posterior's. High-order QAM needs that.
    bool rescales_prior = false;
    /// A channel fitted to soft symbols leans their way, right or wrong. The extrinsic variance
    /// grows by this times the estimator's leverage, and the soft bits then predict the BER.
    float leverage_weight = 0.0F;
};

} // namespace gr::zakotfs::kernel
