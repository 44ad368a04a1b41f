// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>

namespace gr::zakotfs::kernel {

/// Mean and rms delay and Doppler from evenly spaced snapshots of a channel's delay taps.
/// They come from the response's correlation across time and frequency, because the taps' own
/// second moments would mostly measure the pulse's sidelobes.
class ChannelMoments
{
public:
    ChannelMoments(const FrameGeometry& frame, Index first_tap, Index taps, Index snapshots,
                   Index pulses_apart);

    /// One delay tap at every snapshot; the caller fills it in.
    Complex* tap(Index w) { return &d_taps[w * d_snapshots]; }

    /// Fills in the delay and Doppler fields, allowing for noise of this variance on each tap.
    void measure(float tap_noise, FrameMetrics& metrics);
    /// The mean of |H|^2 / (|H|^2 + damping) over the measured response: an LMMSE filter's gain.
    float lmmse_gain(float damping) const;

private:
    Index d_tap_count;
    Index d_snapshots;
    Index d_tones;
    double d_time_step;
    double d_tone_step;
    ComplexD d_noise_across_tones;
    Buffer<Complex> d_steering; ///< [tone][tap]
    Buffer<Complex> d_taps;
    Buffer<Complex> d_response; ///< [tone][snapshot]
};

} // namespace gr::zakotfs::kernel
