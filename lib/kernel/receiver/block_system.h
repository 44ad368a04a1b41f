// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/separable_channel.h"
#include "receiver/block_layout.h"

namespace gr::zakotfs::kernel {

/// The channel's matrix H, for every block of the layout. With several inputs and outputs, unknown
/// c * inputs + k is input k's column c, and sample r * outputs + a is output a's row r. H is then
/// still banded.
class BlockSystem : public BlockLayout
{
public:
    BlockSystem(const FrameGeometry& frame, Index first_tap, Index taps, Index overlap = 0);

    /// It starts with one of each.
    void resize(Index inputs, Index outputs);
    Index inputs() const { return d_inputs; }
    Index outputs() const { return d_outputs; }
    Index unknowns() const { return columns() * d_inputs; }
    Index samples() const { return rows() * d_outputs; }
    /// Of the lower band of H^H H.
    Index band_width() const { return taps() * d_inputs; }

    /// Takes a channel's taps within the band, each row times its weight if there are any.
    void fill(SeparableChannel& channel, const float* row_weights, Index input = 0,
              Index output = 0);
    /// y += factor H x
    void add_product(Index group, const ComplexLanes* x, float factor, ComplexLanes* y) const;
    /// x = H^H y
    void adjoint(Index group, const ComplexLanes* y, ComplexLanes* x) const;
    /// The lower band of H^H H: entry (j + w, j) at gram[j * band_width() + w].
    void gram(Index group, ComplexLanes* gram) const;

private:
    Index height() const { return taps() * d_outputs; }
    /// Of the part of an unknown's column that is within the band.
    Index offset(Index group, Index unknown) const
    {
        return (group * unknowns() + unknown) * height();
    }

    Index d_inputs = 1;
    Index d_outputs = 1;
    Buffer<ComplexLanes> d_matrix;
    Buffer<Complex> d_period;
};

} // namespace gr::zakotfs::kernel
