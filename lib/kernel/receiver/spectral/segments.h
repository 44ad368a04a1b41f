// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// How a wide frame's pulses are cut into overlapping segments, each short enough for the channel
/// to be a frequency response and its slope in time. It also holds the channel's functions of time.
struct Segments {
    /// Whether the frame is wide enough to gain by this, and its pulse and Doppler tame enough.
    static bool suit(const FrameGeometry& frame);
    /// The same for a frame whose max_delay and max_doppler are wider than its plan's. That is an
    /// exception, so the model may be slower and coarser.
    static bool suit_widened(const FrameGeometry& frame, Index early);
    /// Whether the frame's code bears what the straight lines, the window's cross-fade and a sinc's
    /// cut tails leave of a channel.
    static bool errors_are_harmless(const FrameGeometry& frame);
    /// Paths may be up to `early` symbols early.
    Segments(const FrameGeometry& frame, Index early);

    /// From one period to the spectra of all segments, under the time window. `pulses` is scratch.
    void analyse(const Complex* period, Buffer<Complex>& pulses, Complex* spectra) const;
    /// Adds `factor` times a segment's own samples, out of all `size`, to the period, under the
    /// window.
    void fold_into(Index segment, Complex* samples, float factor, Complex* period) const;
    /// A function's value at one of the window's pulses.
    float function_at(Index function, Index pulse) const;
    /// The same at a sample of the period, where the window's two ends are added.
    float folded_function_at(Index function, Index sample) const;

    Index bins;
    Index first_pulse;
    Index pulse_count;
    Index first_tap;
    Index taps;
    Index margin; ///< on each side of a segment's own samples
    Index size;
    Index hop;
    Index count;
    std::vector<float> window; ///< zero after the last pulse
    Fft forward;
    Fft inverse;

    /// The functions are straight within a segment, and orthogonal over the period. A tap of unit
    /// power has independent coefficients of unit variance.
    Index functions = 0;
    std::vector<float> energies;       ///< by function
    std::vector<float> knots;          ///< [segment's start][function]
    std::vector<float> centres;        ///< [segment][function], as are the next two
    std::vector<float> slopes;         ///< over a hop
    std::vector<float> folded_centres; ///< the same for the two ends added
    std::vector<float> folded_slopes;
    std::vector<float> shares; ///< of the period, by segment
    std::vector<bool> is_flat; ///< the window is 1 all over the segment

private:
    void choose_functions(const FrameGeometry& frame);
};

} // namespace gr::zakotfs::kernel
