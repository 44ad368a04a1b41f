// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "linalg/banded_solver.h"
#include "receiver/block_system.h"
#include "receiver/turbo/stages.h"

#include <gnuradio/zakotfs/kernel/waveform/zak_transform.h>

namespace gr::zakotfs::kernel {

/// The linear stage by banded solves, one for each block of pulses. It solves for the delay taps
/// [first_tap, first_tap + taps); the rest stay cancelled.
class BandedLmmse final : public LinearStage
{
public:
    BandedLmmse(const FrameGeometry& frame, Index first_tap, Index taps);

    void observe(SeparableChannel& channel, const float* weights, const Complex* residual,
                 const Complex* soft_pulses) override;
    Fit estimate(const SymbolBeliefs& prior, float noise_variance, float inflation,
                 SymbolBeliefs& extrinsic) override;

private:
    void restore_blocks(const Complex* residual, const Complex* soft_pulses);
    /// Returns the energy that the blocks' solutions leave.
    float solve_blocks();
    Index row_of(Index column) const { return (d_first_row + column) % d_delay_bins; }

    Index d_delay_bins;
    Index d_doppler_bins;
    Index d_first_row;
    ZakTransform d_zak;
    BlockSystem d_system;
    BandedSolver d_solver;

    Buffer<ComplexLanes> d_gram;
    Buffer<ComplexLanes> d_observed; ///< [group][row]
    Buffer<ComplexLanes> d_rows;
    Buffer<ComplexLanes> d_columns;
    Buffer<ComplexLanes> d_diagonal;
    float d_energy_elsewhere = 0.0F;

    Buffer<Complex> d_prior_pulses;
    Buffer<Complex> d_correction;  ///< pulses; zero outside the data rows
    std::vector<float> d_loading;  ///< by column, as is the next
    std::vector<float> d_resolved; ///< 1 - posterior variance / prior variance
};

} // namespace gr::zakotfs::kernel
