// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_system.h"
#include "channel_moments.h"

#include <gnuradio/zakotfs/kernel/fft.h>

namespace gr::zakotfs::kernel {

/// Turns the pilot region's taps into the time-varying filter that their twisted convolution is:
/// pulse n reaches sample n + k with gain G_k[n] = sum_l h[k, l] exp(j 2 pi l n / MN).
///
/// Across one block no term turns by more than a quarter turn each way, so G is evaluated at a
/// few nodes and interpolated, to about -80 dB.
class TwistedConvolution
{
public:
    explicit TwistedConvolution(const FrameGeometry& frame);

    /// Takes the taps of the pilot window.
    void set_taps(const Complex* taps);
    /// Fills one group's matrix; rows inside the pilot region are left zero.
    void fill(BlockSystem& system, Index group);
    bool is_pilot_row(Index r) const { return d_pilot_rows[r] != 0; }

    /// The pilot pulses under the flat part of the time window, in order of time.
    Index pilot_pulses() const { return static_cast<Index>(d_pilot_blocks.size()); }
    void fill(ChannelMoments& moments) const;

private:
    Index d_taps;
    Index d_blocks;
    Index d_padded_blocks;
    std::vector<float> d_lagrange; ///< [column][node]
    std::vector<std::uint8_t> d_pilot_rows;
    std::vector<Index> d_pilot_blocks;
    Buffer<Complex> d_node_phases; ///< [node][tap][Doppler]; one more node lies on the pilot
    Buffer<Complex> d_rotated;
    Buffer<Complex> d_phased;
    Buffer<Complex> d_at_nodes; ///< [node][tap][block]
    Buffer<ComplexLanes> d_group_nodes;
    Fft d_transform;
};

} // namespace gr::zakotfs::kernel
