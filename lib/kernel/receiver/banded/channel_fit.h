// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/separable_channel.h"
#include "linalg/banded_solver.h"
#include "linalg/conjugate_gradient.h"
#include "receiver/banded/delay_extent.h"
#include "receiver/banded/sparse_prior.h"
#include "receiver/channel_basis.h"

namespace gr::zakotfs::kernel {

/// The MAP fit of one UT's channel at each antenna, in the bases of a frame's max_delay and
/// max_doppler: g_p[n] = sum_q theta[p][q] v_q[n]. It runs conjugate gradients; the preconditioner
/// takes the normal matrix as a delay part times a time part, and is nearly exact.
///
/// It works on a residual from which the other UTs' channels are cancelled, so fitting a group's
/// UTs in turn is the Gauss-Seidel iteration on their joint regression.
class ChannelFit final : private Quadratic
{
public:
    /// Paths may be up to `early` symbols early.
    ChannelFit(const FrameGeometry& frame, Index early);

    /// Forgets the last frame. The channel is expected to have this power at each antenna.
    void reset(Index antennas, float prior_power);
    /// One period of pulses, as far as they are known.
    void set_input(const Complex* sent);
    /// Takes the channel's output from the residual.
    void cancel(Index antenna, Complex* residual);
    /// Puts back what cancel(), fit() or sparsify() last took.
    void restore(Index antenna, Complex* residual) const;
    /// Fits the channel to the residual and takes its output from it. The errors have the given
    /// precisions, and the pilot holds `pilot_share` of the input's weighted energy.
    void fit(Index antenna, const float* precisions, float pilot_share, Complex* residual);
    /// Replaces the fits by those under a sparse prior that all antennas share, which pays when the
    /// signal is weak. The residuals are a period apart.
    void sparsify(Complex* residuals);
    /// Makes every antenna's channel zero, and gives their outputs back to the residuals.
    void discard(Complex* residuals);

    float prior_power() const { return d_prior_power; }
    /// MacKay's update from the last fits.
    void learn_prior_power(float least);

    /// It lasts until the next call of any kind.
    SeparableChannel& channel(Index antenna);
    Index reach() const { return d_channel.reach(); }
    /// The effective number of parameters in the last fit.
    float degrees_of_freedom(Index antenna) const { return d_antennas[antenna].freedom; }
    /// The expected power of the fit's error.
    float error_power(Index antenna) const { return d_antennas[antenna].error_power; }
    /// The power at each of the channel's delays: the prior's after reset(), else the fit's.
    const std::vector<float>& delay_profile(Index antenna) const
    {
        return d_antennas[antenna].profile;
    }
    /// The delay of the fitted channel's last path, in symbols.
    double last_delay(Index antenna) const
    {
        return d_extent.last_delay(d_antennas[antenna].covariance.data());
    }

private:
    struct Antenna {
        Buffer<Complex> coefficients; ///< under the flat prior
        Buffer<Complex> sparse;
        std::vector<float> variances; ///< of the coefficients, over their prior's
        std::vector<float> profile;
        std::vector<float> covariance; ///< of the terms: the real part, [p][other <= p]
        Buffer<Complex> output;
        float freedom = 0.0F;
        float error_power = 0.0F;
        bool is_zero = true;
        bool is_sparse = false;
    };
    void expand(const Complex* coefficients, Index p, Complex* gain) const;
    void project(const Complex* pulses, Index p, Complex* coefficients) const;
    void correlate_terms(const float* precisions);
    void prepare_preconditioner(float pilot_share);
    const Complex* descent() override;
    void precondition(const Complex* in, Complex* out) override;
    void solve_by_function(const Complex* in, Complex* out);
    float curvature(const Complex* direction) override;
    void advance(const Complex* direction, float length) override;
    void set_gains(Index antenna, const Complex* coefficients);
    void adopt(Index antenna, const Complex* coefficients);

    Index d_bins;
    SeparableChannel d_channel;
    std::vector<TimeSegment> d_segments;
    Index d_terms = 0;
    Index d_functions = 0; ///< in all segments, padded to whole lanes
    std::vector<float> d_pilot_power;
    std::vector<float> d_data_power;
    std::vector<float> d_filter_energy;
    std::vector<float> d_prior_profile;
    DelayExtent d_extent;
    float d_prior_power = 1.0F;
    std::vector<Antenna> d_antennas;
    Index d_live_antennas = 0;
    std::vector<SparsePrior> d_sparse_priors; ///< by segment

    std::vector<float> d_loading;
    std::vector<BandedSolver> d_preconditioners;
    ConjugateGradient d_solver;
    Antenna* d_fitted = nullptr; ///< during fit(), as are the next two
    const float* d_precisions = nullptr;
    Complex* d_residual = nullptr;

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
