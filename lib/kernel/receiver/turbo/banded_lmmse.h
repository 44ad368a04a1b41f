// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "linalg/banded_solver.h"
#include "receiver/block_system.h"
#include "receiver/turbo/stages.h"

#include <gnuradio/zakotfs/kernel/waveform/zak_transform.h>

namespace gr::zakotfs::kernel {

/// The linear stage by banded solves, one for each block of pulses. It solves for the delay taps
/// [first_tap, first_tap + taps); the rest stay cancelled. Without a guard the blocks overlap, and
/// all rows must have one prior variance.
class BandedLmmse final : public LinearStage
{
public:
    BandedLmmse(const FrameGeometry& frame, Index first_tap, Index taps);

    void observe(Index antenna, SeparableChannel& channel, const float* weights,
                 const Complex* residual, const Complex* soft_pulses) override;
    Fit estimate(const SymbolBeliefs& prior, const Levels& precisions, float inflation,
                 SymbolBeliefs& extrinsic) override;

private:
    struct Observation {
        BlockSystem system;
        Buffer<ComplexLanes> gram;
        Buffer<ComplexLanes> samples; ///< [group][row]
        Buffer<ComplexLanes> errors;  ///< one group's samples, less what the prior means explain
        float energy_elsewhere = 0.0F;
    };
    void restore_blocks(Observation& seen, const Complex* residual, const Complex* soft_pulses);
    /// Sums the antennas' Gram matrices and matched outputs; returns the first.
    const ComplexLanes* combine_antennas(Index group, const Levels& weights);
    /// Returns the energy that the blocks' solutions leave.
    Levels solve_blocks(const Levels& weights);
    const BlockSystem& layout() const { return d_antennas[0].system; }
    Index row_of(Index column) const { return (d_first_row + column) % d_delay_bins; }

    Index d_delay_bins;
    Index d_doppler_bins;
    Index d_first_row;
    ZakTransform d_zak;
    std::vector<Observation> d_antennas;
    /// The rows over which a block's errors are summed, and the pulses that each of them stands
    /// for.
    Index d_first_own_row;
    Index d_own_rows;
    float d_row_share;
    BandedSolver d_solver;
    Buffer<ComplexLanes> d_gram;
    Buffer<ComplexLanes> d_means;
    Buffer<ComplexLanes> d_columns;
    Buffer<ComplexLanes> d_diagonal;
    Buffer<Complex> d_prior_pulses;
    Buffer<Complex> d_correction;  ///< pulses; zero outside the data rows
    std::vector<float> d_loading;  ///< by column, as is the next
    std::vector<float> d_resolved; ///< 1 - posterior variance / prior variance
};

} // namespace gr::zakotfs::kernel
