// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

class SeparableChannel;

/// A UT's effective channel as a linear map from the grid sent to the matched filter's grid.
class ZAKOTFS_API ChannelOperator
{
public:
    explicit ChannelOperator(const FrameGeometry& frame);
    ~ChannelOperator();

    const FrameGeometry& frame() const { return d_frame; }
    /// Their t = 0 is the frame's time zero.
    void set_paths(const Paths& paths);
    void apply(const Complex* grid, bool adjoint, Complex* result);
    /// Over the support window.
    void taps(Complex* taps);

private:
    FrameGeometry d_frame;
    std::unique_ptr<SeparableChannel> d_channel;
    Buffer<Complex> d_grid;
    Buffer<Complex> d_period;
};

} // namespace gr::zakotfs::kernel
