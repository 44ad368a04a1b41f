// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "linalg/lsmr.h"
#include "receiver/block_layout.h"
#include "receiver/channel_moments.h"

#include <gnuradio/zakotfs/kernel/core/fft.h>

namespace gr::zakotfs::kernel {

/// Turns the pilot region's taps into the time-varying filter that their twisted convolution is:
/// pulse n reaches sample n + k with gain G_k[n] = sum_l h[k, l] exp(j 2 pi l n / MN).
///
/// Across one block no term turns by more than a quarter turn each way, so G is evaluated at a
/// few nodes and interpolated, to about -80 dB.
class TwistedConvolution final : public LaneOperator
{
public:
    /// Unless `exact`, four columns share their gains where M is so large that this costs under
    /// -43 dB at any Doppler. The matrix then stays in the cache, which doubles the speed.
    TwistedConvolution(const FrameGeometry& frame, bool exact);

    /// Takes the taps of the pilot window.
    void set_taps(const Complex* taps);
    /// Makes H the matrix of one group of blocks.
    void select(Index group);
    void add_product(const ComplexLanes* x, ComplexLanes* y) const override;
    void adjoint_product(const ComplexLanes* y, ComplexLanes* x) const override;
    /// The rows inside the pilot region are no part of the system.
    void clear_pilot_rows(ComplexLanes* y) const;

    /// The pilot pulses under the flat part of the time window, in order of time.
    Index pilot_pulses() const { return static_cast<Index>(d_pilot_blocks.size()); }
    void fill(ChannelMoments& moments) const;

private:
    SharedBand band() const;

    Index d_taps;
    Index d_share; ///< columns to one set of gains
    Index d_sets;
    Index d_blocks;
    Index d_padded_blocks;
    std::vector<float> d_lagrange; ///< [set][node]
    std::vector<Index> d_pilot_rows;
    std::vector<Index> d_pilot_blocks;
    Buffer<Complex> d_node_phases; ///< [node][tap][Doppler]; one more node lies on the pilot
    Buffer<Complex> d_rotated;
    Buffer<Complex> d_phased;
    Buffer<Complex> d_at_nodes; ///< [node][tap][block]
    Buffer<ComplexLanes> d_group_nodes;
    Buffer<ComplexLanes> d_matrix; ///< [set][tap], with d_share - 1 zeros around each set
    Fft d_transform;
};

} // namespace gr::zakotfs::kernel
