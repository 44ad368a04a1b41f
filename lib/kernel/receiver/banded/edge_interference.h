// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// Tracks the band-edge and frame-edge interference that a sinc pulse lets in: neighbours
/// shifted across the band's edge by their Doppler, and their tails across the frame's ends.
/// The first is estimated and subtracted; the second lowers the weight of the outermost samples.
class EdgeInterference
{
public:
    explicit EdgeInterference(const FrameGeometry& frame);

    /// Forgets the last frame, and allows for channels that reach this far, or as far as the
    /// plan's.
    void reset(const FrameGeometry& assumed, Index delay_bins, double doppler);
    /// Takes the residual of the cleaned samples, and cleans both of the new estimate.
    void update(Complex* residual, Complex* cleaned);

    /// For each sample of a period, the noise deviation in mid-frame over its own.
    const float* weights() const { return d_weights.data(); }

private:
    void update_band_edge(Complex* residual, Complex* cleaned);
    void update_frame_ends(const Complex* residual);

    Index d_bins;
    Index d_first_pulse;
    Index d_edge_bin;
    Index d_band_reach = 0;
    Index d_time_reach = 0;
    double d_planned_doppler;
    Fft d_forward;
    Fft d_inverse;
    Buffer<Complex> d_time;
    Buffer<Complex> d_spectrum;
    Buffer<Complex> d_change;
    std::vector<Complex> d_removed;
    std::vector<float> d_powers;
    std::vector<float> d_weights;
};

} // namespace gr::zakotfs::kernel
