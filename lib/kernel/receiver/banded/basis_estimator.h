// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/banded/banded_lmmse.h"
#include "receiver/banded/channel_model.h"
#include "receiver/banded/edge_interference.h"
#include "receiver/turbo/antenna_samples.h"

namespace gr::zakotfs::kernel {

/// Learns a group's channels as basis expansions, and each antenna's noise.
class BasisEstimator final : public LearntChannel, public SeparableEstimate
{
public:
    /// The array must outlast it.
    BasisEstimator(const Group& uts, const AntennaSamples& antennas, Feedback feedback);

    /// Whether a UT is taken as silent, whatever its pilot seems to show.
    void assume_silent(Index ut, bool is_silent) { d_is_silent[ut] = is_silent; }
    /// For the runs that follow. The model must outlast them.
    void assume(Index ut, ChannelModel& model) { d_models[ut] = &model; }
    const ChannelModel& model(Index ut) const { return *d_models[ut]; }
    /// The taps that the linear stage must solve for under those models.
    TapRange solved_taps() const;
    /// Of the residual's samples, in the last fit.
    const float* sample_precisions(Index antenna) const
    {
        return d_branches[antenna].precisions.data();
    }

    void estimate(const Group& uts, int round) override;
    void learn_noise(const PostFitResidual& left) override;
    float leverage(Index ut) const override;

    void measure_noise(const Group& uts) override;
    float noise(Index antenna) const override { return d_branches[antenna].noise; }
    float channel_power(Index ut, Index antenna) const override { return d_powers[ut][antenna]; }
    const Complex* residual(Index antenna) override { return residual_of(antenna); }
    void taps(Index ut, Index antenna, Complex* taps) override;
    void measure(Index ut, Index antenna, FrameMetrics& metrics) override;

    Index antennas() const override { return d_array.size(); }
    SeparableChannel& separable(Index ut, Index antenna) override;
    float residual_gain(Index antenna) const override { return d_branches[antenna].residual_gain; }
    float precision(Index antenna) const override;
    const float* sample_weights(Index antenna) const override
    {
        return d_branches[antenna].edges.weights();
    }

private:
    /// One antenna's part.
    struct Branch {
        explicit Branch(const FrameGeometry& frame);

        EdgeInterference edges;
        Buffer<Complex> cleaned; ///< the samples, less the interference at the band's edge
        std::vector<float> row_precisions;
        std::vector<float> precisions;
        float noise = 0.0F;
        float noise_floor = 0.0F;
        float uncancelled = 0.0F; ///< the data's power in taps that the linear stage leaves out
        float error_power = 0.0F; ///< of all the fits
        float residual_gain = 1.0F;
    };
    Index size() const { return static_cast<Index>(d_models.size()); }
    Complex* residual_of(Index antenna) { return &d_residuals[antenna * d_frame.bins]; }
    void begin();
    void cancel_all(const Group& uts);
    void weigh_samples(const Group& uts, Index antenna);
    void fit(const EpDetector& detector, Index ut);
    void fit_all(const Group& uts, bool sparse);
    bool is_buried(const Group& uts, Index ut) const;
    void fit_until_settled(const Group& uts, bool sparse);
    float fitted_dimensions(Index antenna) const;
    /// For each dimension that the fits have left.
    float residual_power(Index antenna);
    float leave_one_out_gain(const Group& uts, Index antenna) const;
    void update_noise(const Group& uts, Index antenna, int round);

    FrameGeometry d_frame;
    const AntennaSamples& d_array;
    Feedback d_feedback;
    /// Of the fit's error. With no guard and dense symbols, the learnt noise holds a part of it.
    float d_error_weight;
    std::vector<ChannelModel*> d_models; ///< by UT, as are the next two
    std::vector<PerAntenna> d_powers;
    std::vector<Index> d_order; ///< the strongest first
    std::vector<bool> d_is_silent;
    std::vector<Branch> d_branches;
    Buffer<Complex> d_residuals; ///< [antenna][sample]
};

} // namespace gr::zakotfs::kernel
