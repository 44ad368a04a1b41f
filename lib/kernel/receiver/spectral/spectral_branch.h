// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/channel_moments.h"
#include "receiver/spectral/segments.h"

namespace gr::zakotfs::kernel {

/// One antenna's part in the spectral estimator: its channel as delay taps times functions of time.
class SpectralBranch
{
public:
    /// Both must outlast it.
    SpectralBranch(const FrameGeometry& frame, const Segments& segments, float pilot_energy);

    /// Starts a frame, whose samples must outlast it. With a guard it reads the channel off the
    /// pilot.
    void load(const Complex* received, float guard_noise);
    /// Takes the channel's output for the pulses with these spectra from the samples.
    void cancel(const Complex* sent);
    /// Moves the channel towards explaining what is left, and takes the change out of that too.
    /// `power` is the mean power of the pulses.
    void refit(const Complex* sent, float power);

    const Complex* residual() const { return d_residual.data(); }
    /// A segment's spectrum of the residual, and the channel's response at its centre.
    const Complex* residual_spectrum(Index segment) const
    {
        return &d_spectra[segment * d_segments.size];
    }
    const Complex* response(Index segment) const { return &d_responses[segment * d_segments.size]; }
    /// In a segment where the window's two ends add: the response of both, and its change over a
    /// hop. Each lasts until the next call of any kind.
    const Complex* folded_response(Index segment)
    {
        return combined(d_segments.folded_centres, segment);
    }
    const Complex* folded_change(Index segment)
    {
        return combined(d_segments.folded_slopes, segment);
    }

    float noise() const { return d_noise; }
    void set_noise(float noise);
    /// From the last refit, if its pulses were right.
    /// Returns false if what the last refit has missed still shows in it.
    bool measure_noise();
    float channel_power() const { return d_channel_power; }
    float error_power() const { return d_error_power; }
    float degrees_of_freedom() const { return d_degrees_of_freedom; }

    /// Fills in the channel's moments and extents.
    void measure(FrameMetrics& metrics);
    /// The taps of the support window.
    void taps(Complex* taps) const;

private:
    void prepare_pilot();
    void read_pilot(float guard_noise);
    const Complex* combined(const std::vector<float>& weights, Index segment);
    /// A Wiener filter on least-squares coefficients, whose errors have a variance of `error` over
    /// a function's energy. Each tap's power is learnt from its own coefficients.
    void shrink(float error);
    /// Updates the responses. With `sent`, also the residual's spectra.
    void adopt(const Complex* sent);
    Complex* coefficients(Index function) { return &d_coefficients[function * d_segments.taps]; }

    const FrameGeometry& d_frame;
    const Segments& d_segments;
    float d_pilot_energy;
    std::vector<Index> d_pilot_pulses;
    Buffer<Complex> d_pilot_weights; ///< [function][pulse]: the least-squares fit to their echoes
    ChannelMoments d_moments;

    const Complex* d_received = nullptr;
    Buffer<Complex> d_residual;
    Buffer<Complex> d_pulses;
    Buffer<Complex> d_coefficients;       ///< [function][tap]
    Buffer<Complex> d_function_responses; ///< [function][frequency], as is the next
    Buffer<Complex> d_gradient;
    Buffer<Complex> d_responses; ///< [segment][frequency], as is the next
    Buffer<Complex> d_spectra;
    Buffer<Complex> d_product;
    Buffer<Complex> d_steady;
    Buffer<Complex> d_changing;
    std::vector<float> d_ramp;
    std::vector<float> d_profile;
    bool d_has_channel = false;
    float d_noise = 0.0F;
    float d_residual_power = 0.0F;
    float d_explained = 0.0F; ///< of that, by the last refit
    float d_channel_power = 0.0F;
    float d_error_power = 0.0F;
    float d_degrees_of_freedom = 0.0F;
};

} // namespace gr::zakotfs::kernel
