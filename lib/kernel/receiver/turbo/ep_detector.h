// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/stages.h"

#include <gnuradio/zakotfs/kernel/waveform/zak_transform.h>

namespace gr::zakotfs::kernel {

/// Expectation propagation: passes Gaussian messages between a linear stage and a symbol prior.
class EpDetector
{
public:
    /// What the channel is fitted to. The posterior is the surer, but it leans towards the noise,
    /// which biases a fit while symbols are in doubt. The prior has that divided out.
    enum class Guess { posterior, prior };
    EpDetector(const FrameGeometry& frame, Guess guess);

    /// Forgets the last frame.
    void reset();
    /// `inflation` scales the extrinsic variances, for errors that the linear stage cannot see.
    LinearStage::Fit iterate(LinearStage& linear, SymbolPrior& symbols,
                             const LinearStage::Levels& precisions, float inflation);

    /// Takes the last posterior as the guess, once the symbols are known.
    void settle();

    const SymbolBeliefs& extrinsic() const { return d_extrinsic; }
    const SymbolBeliefs& guess() const { return d_guess == Guess::prior ? d_prior : d_posterior; }
    /// The guess's means as one period of pulses.
    const Complex* soft_pulses() const { return d_soft_pulses.data(); }
    /// Means over the data rows.
    float extrinsic_variance() const { return d_extrinsic_variance; }
    float posterior_variance() const { return d_posterior_variance; }
    float guess_variance() const { return d_guess_variance; }

private:
    void update_prior();

    Guess d_guess;
    Index d_width;
    float d_own_share;         ///< of a row in its variance: it has few symbols, so that is pooled
    float d_most_kept;         ///< of the extrinsic variance, in the posterior
    std::vector<Index> d_rows; ///< with data, in the order in which they are sent
    ZakTransform d_zak;
    SymbolBeliefs d_prior;
    SymbolBeliefs d_extrinsic;
    SymbolBeliefs d_posterior;
    Buffer<Complex> d_soft_pulses;
    float d_extrinsic_variance = 1.0F;
    float d_posterior_variance = 1.0F;
    float d_guess_variance = 1.0F;
};

} // namespace gr::zakotfs::kernel
