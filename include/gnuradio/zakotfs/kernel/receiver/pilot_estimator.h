// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// The paper's channel estimate: the taps h_eff[k, l] read off the pilot region.
class ZAKOTFS_API PilotEstimator
{
public:
    explicit PilotEstimator(FrameGeometry frame);

    const FrameGeometry& frame() const { return d_frame; }
    /// Writes the taps of frame().pilot_window.
    void estimate(const Complex* grid, Complex* taps) const;

private:
    FrameGeometry d_frame;
    std::vector<Index> d_bins;
    Buffer<Complex> d_factors;
};

} // namespace gr::zakotfs::kernel
