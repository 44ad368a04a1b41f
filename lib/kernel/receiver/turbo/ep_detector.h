// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/stages.h"

#include <gnuradio/zakotfs/kernel/waveform/zak_transform.h>

namespace gr::zakotfs::kernel {

/// Expectation propagation: passes Gaussian messages between a linear stage and a symbol prior.
class EpDetector
{
public:
    explicit EpDetector(const FrameGeometry& frame);

    /// Forgets the last frame.
    void reset();
    /// `inflation` scales the extrinsic variances, for errors that the linear stage cannot see.
    LinearStage::Fit iterate(LinearStage& linear, SymbolPrior& symbols, float noise_variance,
                             float inflation);

    const SymbolBeliefs& extrinsic() const { return d_extrinsic; }
    const SymbolBeliefs& posterior() const { return d_posterior; }
    /// The posterior means as one period of pulses.
    const Complex* soft_pulses() const { return d_soft_pulses.data(); }
    /// Means over the data rows.
    float extrinsic_variance() const { return d_extrinsic_variance; }
    float posterior_variance() const { return d_posterior_variance; }

private:
    void update_prior();

    Index d_width;
    std::vector<Index> d_rows; ///< with data, in the order in which they are sent
    ZakTransform d_zak;
    SymbolBeliefs d_prior;
    SymbolBeliefs d_extrinsic;
    SymbolBeliefs d_posterior;
    Buffer<Complex> d_soft_pulses;
    float d_extrinsic_variance = 1.0F;
    float d_posterior_variance = 1.0F;
};

} // namespace gr::zakotfs::kernel
