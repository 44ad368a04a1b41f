// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "banded_solver.h"
#include "block_system.h"

#include <gnuradio/zakotfs/kernel/constellation.h>
#include <gnuradio/zakotfs/kernel/fft.h>

namespace gr::zakotfs::kernel {

/// Expectation propagation between the banded channel and the constellation.
///
/// The symbols of one delay row share a variance. Their prior is then diagonal for the pulses as
/// well, so each linear step is a banded solve. Symbols have unit energy.
class EpDetector
{
public:
    EpDetector(const FrameGeometry& frame, Index first_tap, Index taps);

    /// The caller fills in the channel here, then calls observe().
    BlockSystem& system() { return d_system; }
    /// Forgets the last frame.
    void reset();
    /// Takes what is left of the samples once soft_pulses() have been cancelled from them.
    void observe(const Complex* residual);
    /// `inflation` scales the estimates' variance, for errors that the linear step cannot see.
    void iterate(float noise_variance, float inflation);

    /// The posterior means as one period of pulses; zero on the pilot and guard rows.
    const Complex* soft_pulses() const { return d_soft_pulses.data(); }
    /// The posterior variance of each delay row's symbols.
    const std::vector<float>& row_doubt() const { return d_row_doubt; }
    float doubt() const { return d_doubt; }
    /// Unbiased estimates that owe nothing to the symbol's own prior, as a grid.
    const Complex* estimates() const { return d_estimates.data(); }
    float estimate_variance() const { return d_estimate_variance; }

    /// The residual's energy after the linear step, and the parameters that the step spent.
    float residual_energy() const { return d_residual_energy; }
    float degrees_of_freedom() const { return d_degrees_of_freedom; }

private:
    void linear_step(float noise_variance);
    void constellation_step(float inflation);
    Index row_of(Index column) const { return (d_first_row + column) % d_delay_bins; }

    Index d_delay_bins;
    Index d_doppler_bins;
    Index d_first_row;
    Constellation d_constellation;
    ZakTransform d_zak;
    BlockSystem d_system;
    BandedSolver d_solver;

    Buffer<ComplexLanes> d_gram;
    Buffer<ComplexLanes> d_observed; ///< [group][row]
    Buffer<ComplexLanes> d_rows;
    Buffer<ComplexLanes> d_columns;
    Buffer<ComplexLanes> d_diagonal;
    float d_energy_elsewhere = 0.0F;

    Buffer<Complex> d_prior; ///< a grid
    Buffer<Complex> d_pulses;
    Buffer<Complex> d_correction; ///< pulses; zero outside the data rows
    Buffer<Complex> d_estimates;
    Buffer<Complex> d_soft_grid;
    Buffer<Complex> d_soft_pulses;
    std::vector<float> d_prior_variance; ///< by column, as are the next three
    std::vector<float> d_loading;
    std::vector<float> d_resolved; ///< 1 - posterior variance / prior variance
    std::vector<float> d_column_variance;
    std::vector<float> d_row_doubt;
    float d_doubt = 1.0F;
    float d_estimate_variance = 1.0F;
    float d_residual_energy = 0.0F;
    float d_degrees_of_freedom = 0.0F;
};

} // namespace gr::zakotfs::kernel
