// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "linalg/banded_solver.h"
#include "receiver/block_system.h"
#include "receiver/turbo/stages.h"

namespace gr::zakotfs::kernel {

/// The delay taps [first, first + count).
struct TapRange {
    Index first;
    Index count;

    bool operator==(const TapRange& other) const
    {
        return first == other.first && count == other.count;
    }
};

/// What the banded stage needs of an estimator.
class SeparableEstimate
{
public:
    virtual ~SeparableEstimate() = default;

    virtual Index antennas() const = 0;
    /// It lasts until the next call.
    virtual SeparableChannel& separable(Index ut, Index antenna) = 0;
    virtual float channel_power(Index ut, Index antenna) const = 0;
    /// The samples, less the channels' output for what the UTs fed back.
    virtual const Complex* residual(Index antenna) = 0;
    /// By which the residual would be larger, had the channels not been fitted to these samples.
    virtual float residual_gain(Index /*antenna*/) const { return 1.0F; }
    /// Of all that disturbs the linear stage in mid-frame.
    virtual float precision(Index antenna) const = 0;
    /// For each sample, the noise's deviation in mid-frame over its own; null if all are 1.
    virtual const float* sample_weights(Index /*antenna*/) const { return nullptr; }
};

/// The linear stage by banded solves, one for each block of pulses, over all UTs and antennas. It
/// solves for a range of delay taps; the rest stay cancelled. Without a guard the blocks overlap,
/// and a UT has one prior variance.
class BandedLmmse final : public LinearStage
{
public:
    /// The estimate must outlast it.
    BandedLmmse(const FrameGeometry& frame, TapRange taps, SeparableEstimate& estimate);

    TapRange taps() const { return {d_system.first_tap(), d_system.taps()}; }
    void load_channels(const Group& uts) override;
    PostFitResidual equalize(Group& uts) override;

private:
    /// A UT that is solved for.
    struct Input {
        Index ut;
        const Complex* feedback_less_prior;
    };
    void choose_inputs(const Group& uts);
    void load_residual(Index antenna);
    /// Leaves the corrections to the prior's pulses, and adds up the weighted energy that is left.
    void solve_blocks(PerAntenna& left);
    /// Returns the degrees of freedom.
    float write_extrinsic(Index input, EpDetector& ut);
    PerAntenna spare_dimensions(const Group& uts, float freedom) const;
    float prior_variance(const EpDetector& ut, Index column) const;
    Index row_of(Index column) const
    {
        return (d_frame.first_data_row + column) % d_frame.ut.delay_bins;
    }

    FrameGeometry d_frame;
    SeparableEstimate& d_estimate;
    BlockSystem d_system;
    /// The rows over which a block's errors are summed, and the pulses that each stands for.
    Index d_first_own_row;
    Index d_own_rows;
    float d_row_share;
    BandedSolver d_solver;
    std::vector<Input> d_inputs;
    std::vector<Index> d_faint; ///< UTs that are left to count as noise
    Index d_best_antenna = 0;
    PerAntenna d_weights{}; ///< the antennas' precisions over the best's
    PerAntenna d_energy_elsewhere{};
    /// A lone UT keeps every block's Gram matrix for its next step. A group's would be too large.
    bool d_keeps_gram;
    bool d_has_gram = false;
    Buffer<ComplexLanes> d_gram;
    Buffer<ComplexLanes> d_samples; ///< [group][sample]
    Buffer<ComplexLanes> d_errors;
    Buffer<ComplexLanes> d_unknowns;
    Buffer<Complex> d_weighted;
    std::vector<float> d_row_weights;
    std::vector<Buffer<Complex>> d_corrections; ///< by input; zero outside the data rows
    std::vector<float> d_loading;               ///< by unknown, as is the next
    std::vector<float> d_resolved;              ///< 1 - posterior variance / prior variance
};

} // namespace gr::zakotfs::kernel
