// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/ep_detector.h"

#include <gnuradio/zakotfs/kernel/receiver/receiver.h>

#include <array>

namespace gr::zakotfs::kernel {

// The turbo loop's stages; docs/receivers.md has their equations. All work on one period of MN
// pulses or samples, scaled so that the data symbols and each antenna's samples have unit power.

/// The UTs that share an allocation, usually one.
using Group = std::vector<EpDetector>;
using PerAntenna = std::array<float, 8>;

/// The bounds on an LMMSE filter's gain, within which single precision can divide it out.
constexpr float least_gain = 1e-5F;
constexpr float most_gain = 1.0F - 1e-6F;
/// By how much a fitted channel's power may miss the samples' before the rest counts as noise.
constexpr float power_tolerance = 0.4F;
/// The least noise assumed under a spread pilot before any symbol is detected.
constexpr float least_first_noise = 0.02F;

/// What the LMMSE estimate leaves of each antenna's samples, and the dimensions that it leaves.
struct PostFitResidual {
    PerAntenna energy{};
    PerAntenna dimensions{};
};

/// Estimates every UT's channel at every antenna, and cancels what the UTs feed back.
class ChannelEstimator
{
public:
    virtual ~ChannelEstimator() = default;

    /// Round 0 starts afresh.
    virtual void estimate(const Group& uts, int round) = 0;
    virtual void learn_noise(const PostFitResidual& /*left*/) {}
    /// The effective number of parameters in a UT's channel, for each sample.
    virtual float leverage(Index /*ut*/) const { return 0.0F; }
};

/// An estimator that is told nothing, and so has something to report.
class LearntChannel : public ChannelEstimator
{
public:
    /// Fits once more to symbols that are all known, and takes what is left as the noise.
    virtual void measure_noise(const Group& uts) = 0;
    virtual float noise(Index antenna) const = 0;
    virtual float channel_power(Index ut, Index antenna) const = 0;
    /// The samples, less the last estimate's output for what the UTs fed back.
    virtual const Complex* residual(Index antenna) = 0;
    /// The estimate as the taps of the frame's support window.
    virtual void taps(Index ut, Index antenna, Complex* taps) = 0;
    /// Fills in the channel's moments and extents.
    virtual void measure(Index ut, Index antenna, FrameMetrics& metrics) = 0;

    float snr(Index ut, Index antenna) const { return channel_power(ut, antenna) / noise(antenna); }
    /// The one of `antennas` at which a UT has the best SNR.
    Index best_antenna(Index ut, Index antennas) const
    {
        Index best = 0;
        for (Index antenna = 1; antenna < antennas; ++antenna) {
            best = snr(ut, antenna) > snr(ut, best) ? antenna : best;
        }
        return best;
    }
};

/// The LMMSE step: from the UTs' Gaussian priors to their extrinsic means and variances.
class LinearStage
{
public:
    virtual ~LinearStage() = default;

    /// Takes up its estimator's latest channels.
    virtual void load_channels(const Group& /*uts*/) {}
    virtual PostFitResidual equalize(Group& uts) = 0;
};

/// What one run of the loop works with.
struct Stages {
    const Schedule& schedule;
    ChannelEstimator& estimator;
    LinearStage& linear;
};

} // namespace gr::zakotfs::kernel
