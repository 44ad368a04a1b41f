// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/chirp_z.h>
#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <optional>

namespace gr::zakotfs::kernel {

/// One frame through the TF-shift pulse of Theorem 1, and back through its exact adjoint.
///
/// The burst's spectrum is X(f) = P((f - nu_s) / B) A(f) / sqrt(B), where A is the transform of
/// the windowed pulses on their fixed lattice n / B. Any shift is thus a choice of weights.
/// A burst is frame.burst_length samples, aligned as a Buffer is.
class ZAKOTFS_API PulseShaper
{
public:
    explicit PulseShaper(const FrameGeometry& frame);

    void shape(const Complex* grid, Complex* burst);
    void match(const Complex* burst, Complex* grid);

private:
    void weigh_band(const FrameGeometry& frame);
    Index band_bins() const { return static_cast<Index>(d_weights.size()); }

    FrameGeometry d_frame;
    Index d_bins;
    Index d_first_pulse;
    Index d_pulse_count;
    Index d_burst_length;
    Index d_burst_symbols;
    Index d_first_band_bin = 0;
    std::vector<float> d_window;
    Buffer<Complex> d_weights;

    Fft d_burst_forward;
    Fft d_burst_inverse;
    Fft d_pulse_forward;
    Fft d_pulse_inverse;
    /// Stand-ins for the pulse transforms when the two rates have no handy ratio.
    std::optional<ChirpZ> d_pulses_to_band;
    std::optional<ChirpZ> d_band_to_pulses;

    Buffer<Complex> d_grid;
    Buffer<Complex> d_period;
    Buffer<Complex> d_pulses;
    Buffer<Complex> d_pulse_spectrum;
    Buffer<Complex> d_band;
    Buffer<Complex> d_sent_spectrum; ///< stays zero outside the band
    Buffer<Complex> d_received_spectrum;
};

} // namespace gr::zakotfs::kernel
