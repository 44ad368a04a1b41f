// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/channel_model.h"
#include "receiver/turbo/edge_interference.h"
#include "receiver/turbo/ep_detector.h"
#include "receiver/whitener.h"

namespace gr::zakotfs::kernel {

/// One antenna's part in the turbo receiver: its samples, its channel fit and its noise. They are
/// scaled so that the data symbols and the channel have unit power.
class AntennaBranch
{
public:
    AntennaBranch(const FrameGeometry& frame, Index antenna);

    /// Takes a grid. One that is silent or not finite leaves the branch dead for that frame.
    void load(const Complex* grid);
    bool alive() const { return d_scale > 0.0; }
    /// The input's level over the branch's own.
    double input_scale() const { return d_scale; }
    const Complex* received() const { return d_received.data(); }
    /// The least that disturbs the pilot: the power on the quietest guard row, or that of the data.
    float pilot_noise() const { return d_pilot_noise; }

    /// Starts the frame afresh under a model, which must outlast it.
    void begin(ChannelModel& model);
    /// Fits the channel to the pulses `sent`, and shows it to the model's linear stage.
    void fit(const EpDetector& detector, const Complex* sent, int round, bool sharpen);
    /// Fits once more to pulses that are known, and takes what is left as the noise.
    void measure(const EpDetector& detector, const Complex* sent);
    /// Of all that disturbs the linear stage.
    float precision() const;
    /// From the energy that the linear stage has left, with its share of the degrees of freedom.
    void learn_noise(float residual_energy, float degrees_of_freedom);

    ChannelEstimator& estimator() const { return *d_model->estimators[d_antenna]; }
    /// The fit as the matched filter's taps over the support window, at the input's level.
    void taps(Complex* taps) const;
    float noise() const { return d_noise; }
    float channel_power() const { return power_within(estimator().channel().reach()); }
    float snr() const { return alive() ? channel_power() / d_noise : 0.0F; }
    const Complex* residual() const { return d_residual.data(); }
    const float* precisions() const { return d_precisions.data(); }

private:
    float power_within(Index margin) const;
    void fit_channel(const EpDetector& detector, const Complex* sent);
    void weigh_samples(const EpDetector& detector);

    FrameGeometry d_frame;
    Index d_antenna;
    float d_pilot_energy;
    /// Of the fit's error. With no guard and dense symbols, the learnt noise holds a part of it.
    float d_error_weight;
    ZakTransform d_zak;
    Whitener d_whitener;
    EdgeInterference d_edges;
    ChannelModel* d_model = nullptr;
    Buffer<Complex> d_grid;
    Buffer<Complex> d_received;
    Buffer<Complex> d_cleaned;
    Buffer<Complex> d_residual;
    Buffer<Complex> d_weighted;
    std::vector<float> d_precisions;
    std::vector<float> d_row_precisions;
    double d_scale = 0.0;
    float d_pilot_noise = 0.0F;
    float d_noise = 0.0F;
    float d_least_noise = 0.0F;
    float d_uncancelled = 0.0F;
};

} // namespace gr::zakotfs::kernel
