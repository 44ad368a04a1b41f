// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "banded_solver.h"
#include "channel_basis.h"
#include "separable_channel.h"

namespace gr::zakotfs::kernel {

/// The MAP fit of a channel in the plan's bases, g_p[n] = sum_q theta[p][q] v_q[n], to received
/// samples and a guess at the pulses sent. It runs conjugate gradients; the preconditioner takes
/// the normal matrix as a delay part times a time part, and is nearly exact.
class ChannelFit
{
public:
    explicit ChannelFit(const FrameGeometry& frame);

    SeparableChannel& channel() { return d_channel; }
    /// Forgets the last frame.
    void reset();

    /// Fits `received`, whose errors have the given precisions, to the pulses `sent`, of whose
    /// weighted energy the pilot holds `pilot_share`. Writes what the fit leaves unexplained.
    void fit(const Complex* received, const float* precisions, const Complex* sent,
             float pilot_share, Complex* residual);

    /// The effective number of parameters in the last fit.
    float degrees_of_freedom() const { return d_degrees_of_freedom; }
    /// The expected power of the fit's error; the channel's own is about 1.
    float error_power() const { return d_error_power; }
    /// The power at each of the filters' delays: the prior's after reset(), else the fit's.
    const std::vector<float>& delay_profile() const { return d_profile; }

private:
    void expand(const Complex* coefficients, Index p, Complex* gain) const;
    void project(const Complex* pulses, Index p, Complex* coefficients) const;
    void prepare_preconditioner(const float* precisions, float pilot_share);
    void precondition(const Complex* in, Complex* out);
    void apply(const Complex* coefficients, Complex* period);
    void find_gradient(const Complex* residual, const float* precisions);
    void update_profile();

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
    std::vector<float> d_unit_loading;
    std::vector<BandedSolver> d_preconditioners;
    float d_degrees_of_freedom = 0.0F;
    float d_error_power = 0.0F;

    Buffer<Complex> d_coefficients;
    Buffer<Complex> d_gradient;
    Buffer<Complex> d_step;
    Buffer<Complex> d_direction;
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
