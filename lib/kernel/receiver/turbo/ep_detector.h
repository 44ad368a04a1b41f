// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/decision_distance.h"
#include "receiver/turbo/schedule.h"
#include "receiver/turbo/symbol_prior.h"

namespace gr::zakotfs::kernel {

/// Expectation propagation for one UT: the Gaussian messages between the linear stage and what is
/// known of its symbols.
class EpDetector
{
public:
    explicit EpDetector(const FrameGeometry& frame);
    const FrameGeometry& frame() const { return d_frame; }

    /// Forgets the last frame.
    void forget();
    /// Starts this frame afresh, unless it is decoded.
    void restart();
    /// Where no pilot is heard, the fit must show more of the UT before it is worth iterating.
    void set_heard(bool is_heard) { d_is_heard = is_heard; }
    bool is_heard() const { return d_is_heard; }

    /// What the linear stage starts from, and where it leaves its result.
    const SymbolBeliefs& prior() const { return d_prior; }
    SymbolBeliefs& extrinsic() { return d_extrinsic; }
    const SymbolBeliefs& extrinsic() const { return d_extrinsic; }
    /// Whether the prior is the symbols themselves, so that there is nothing to solve for.
    bool is_known() const { return d_prior_variance == 0.0F; }
    /// Finds the posterior. `inflation` covers errors that the linear stage cannot see.
    void detect(float inflation);
    /// The new prior is the posterior with the extrinsic message divided out.
    void update_prior(const Schedule& schedule);
    /// Takes the posterior's means as the prior, with this variance.
    void settle(float variance);

    /// Makes the pulses that the channel is next fitted to.
    void feed_back(Feedback feedback);
    /// The pilot and the data's means, as one period of pulses.
    const Complex* sent() const { return d_sent.data(); }
    /// Of the data in sent(), by row.
    const std::vector<float>& feedback_variances() const { return d_feedback_variances; }
    /// The data's pulses in sent(), less the prior's; null if they are the same.
    const Complex* feedback_less_prior();
    /// In units of a data symbol's.
    float pilot_energy() const { return d_pilot_energy; }

    bool decoded() const { return d_symbols->decoded(); }
    /// The least SNR at which its code can work; 0 without one.
    float threshold() const { return d_symbols->threshold(); }
    bool is_coded() const { return threshold() > 0.0F; }
    /// Whether the linear stage sees so little of the UT that iterating cannot help.
    bool is_hopeless() const;
    /// Whether neither its pilot nor the fit shows that it has sent.
    bool is_idle() const { return !d_is_heard && is_hopeless(); }
    /// Whether its codeword is still to be found, and another try might find it.
    bool is_worth_retrying() const { return is_coded() && !decoded() && !is_hopeless(); }
    /// Means over the data rows.
    float prior_variance() const { return d_prior_variance; }
    float extrinsic_variance() const { return d_extrinsic_variance; }
    float posterior_variance() const { return d_posterior_variance; }
    float feedback_variance() const { return d_feedback_variance; }
    /// The extrinsic variance as the linear stage gave it, before the symbols' scatter raised it.
    float modelled_variance() const { return d_modelled_variance; }
    /// The extrinsic means' mean squared distance from their nearest points, and from the
    /// posterior.
    float decision_distance() const { return d_decision_distance; }
    float posterior_distance() const;

    const DecisionDistance& distances() const { return d_distance; }

    /// Of the error in symbols().
    float symbol_variance() const;
    void symbols(Complex* symbols) const;
    /// The decoder's soft bits of a frame that is decoded, else those of the extrinsic means.
    void soft_bits(const Complex* symbols, float* ratios) const;

private:
    /// Neighbouring data rows with enough symbols to show their error's variance.
    struct Band {
        Index first_row;
        Index rows;
    };
    void rescale_prior();
    void calibrate(float inflation);
    float mean_variance(const SymbolBeliefs& beliefs) const;

    FrameGeometry d_frame;
    Index d_width;
    float d_pilot_energy;
    std::vector<std::vector<Band>> d_bands; ///< each is one run, or two where the rows wrap
    DecisionDistance d_distance;
    std::unique_ptr<SymbolPrior> d_symbols;
    SymbolBeliefs d_prior;
    SymbolBeliefs d_extrinsic;
    SymbolBeliefs d_posterior;
    Buffer<Complex> d_pilot;
    Buffer<Complex> d_sent;
    Buffer<Complex> d_offset;
    std::vector<float> d_feedback_variances;
    bool d_is_heard = true;
    bool d_feedback_is_prior = true;
    bool d_prior_is_blank = true;
    float d_prior_variance = 1.0F;
    float d_modelled_variance = 1.0F;
    float d_extrinsic_variance = 1.0F;
    float d_posterior_variance = 1.0F;
    float d_feedback_variance = 1.0F;
    float d_decision_distance = 0.0F;
};

} // namespace gr::zakotfs::kernel
