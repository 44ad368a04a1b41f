// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "linalg/banded_solver.h"
#include "linalg/conjugate_gradient.h"
#include "receiver/channel_basis.h"
#include "receiver/turbo/delay_extent.h"
#include "receiver/turbo/sparse_prior.h"
#include "receiver/turbo/stages.h"

namespace gr::zakotfs::kernel {

/// The MAP fit of a channel in the bases of a frame's max_delay and max_doppler, g_p[n] = sum_q
/// theta[p][q] v_q[n], to received samples and a guess at the pulses sent. It runs conjugate
/// gradients; the preconditioner takes the normal matrix as a delay part times a time part, and is
/// nearly exact.
class ChannelFit final : public ChannelEstimator, private Quadratic
{
public:
    /// Paths may be up to `early` symbols early.
    ChannelFit(const FrameGeometry& frame, Index early);

    void reset() override;
    void fit(const Complex* received, const float* precisions, const Complex* sent,
             float pilot_share, Complex* residual) override;

    void sharpen(const Complex* received, Complex* residual) override;
    SeparableChannel& channel() override { return d_channel; }
    float degrees_of_freedom() const override { return d_degrees_of_freedom; }
    float error_power() const override { return d_error_power; }
    const std::vector<float>& delay_profile() const override { return d_profile; }
    double last_delay() const override { return d_extent.last_delay(d_covariance.data()); }

private:
    void expand(const Complex* coefficients, Index p, Complex* gain) const;
    void project(const Complex* pulses, Index p, Complex* coefficients) const;
    void prepare_preconditioner(const float* precisions, float pilot_share);
    const Complex* descent() override;
    void precondition(const Complex* in, Complex* out) override;
    void solve_by_function(const Complex* in, Complex* out);
    float curvature(const Complex* direction) override;
    void advance(const Complex* direction, float length) override;
    void adopt(const Complex* coefficients);

    Index d_bins;
    SeparableChannel d_channel;
    std::vector<TimeSegment> d_segments;
    Index d_terms = 0;
    Index d_functions = 0; ///< in all segments, padded to whole lanes
    std::vector<float> d_pilot_power;
    std::vector<float> d_data_power;
    std::vector<float> d_filter_energy;
    std::vector<float> d_prior_profile;
    std::vector<float> d_profile;
    std::vector<float> d_covariance; ///< of the terms: the real part, [p][other <= p]
    DelayExtent d_extent;
    std::vector<float> d_unit_loading;
    std::vector<BandedSolver> d_preconditioners;
    float d_degrees_of_freedom = 0.0F;
    float d_error_power = 0.0F;
    bool d_is_sharpened = false;
    ConjugateGradient d_solver;
    const float* d_precisions = nullptr; ///< the caller's, during fit(), as is the next
    Complex* d_residual = nullptr;

    Buffer<Complex> d_coefficients;
    Buffer<Complex> d_sharpened;
    std::vector<float> d_variances;           ///< of the coefficients
    std::vector<SparsePrior> d_sparse_priors; ///< by segment
    Buffer<Complex> d_gradient;
    Buffer<Complex> d_delay_gram;
    Buffer<Complex> d_folded;
    Buffer<Complex> d_period;
    Buffer<Complex> d_weighted;
    Buffer<Complex> d_pulses;
    Buffer<Complex> d_term;
    Buffer<ComplexLanes> d_band;
    Buffer<ComplexLanes> d_lanes;
};

} // namespace gr::zakotfs::kernel
