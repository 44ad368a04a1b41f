// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/spectral/spectral_branch.h"
#include "receiver/turbo/antenna_samples.h"
#include "receiver/turbo/stages.h"

namespace gr::zakotfs::kernel {

/// Learns one UT's channel at each antenna on the segments' spectra.
class SpectralEstimator final : public LearntChannel
{
public:
    /// `assumed` is the UT's frame with the support to be fitted. All must outlast it.
    SpectralEstimator(const EpDetector& ut, const FrameGeometry& assumed, const Segments& segments,
                      const AntennaSamples& antennas);

    Index antennas() const { return d_array.size(); }
    SpectralBranch& branch(Index antenna) { return d_branches[antenna]; }

    void estimate(const Group& uts, int round) override;
    void learn_noise(const PostFitResidual& left) override;

    void measure_noise(const Group& uts) override;
    float noise(Index antenna) const override { return d_branches[antenna].noise(); }
    float channel_power(Index /*ut*/, Index antenna) const override
    {
        return d_branches[antenna].channel_power();
    }
    const Complex* residual(Index antenna) override;
    void taps(Index /*ut*/, Index antenna, Complex* taps) override { branch(antenna).taps(taps); }
    void measure(Index /*ut*/, Index antenna, FrameMetrics& metrics) override
    {
        branch(antenna).measure(metrics);
    }

private:
    /// Pulses as the segments see them.
    struct Input {
        Buffer<Complex> spectra;
        float power = 0.0F;
    };
    void analyse(const Complex* pulses, Input& input);

    const FrameGeometry& d_frame;
    const Segments& d_segments;
    const AntennaSamples& d_array;
    bool d_guard_holds; ///< there is one, and every tap lies in it
    std::vector<SpectralBranch> d_branches;
    Buffer<Complex> d_pulses;
    Input d_pilot;
    Input d_fed_back;
    const Input* d_input = &d_pilot;
};

} // namespace gr::zakotfs::kernel
