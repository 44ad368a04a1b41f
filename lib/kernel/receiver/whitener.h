// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// A pulse that is not orthogonal colours the matched filter's noise by its folded power spectrum
/// S, in frequency and in time. Dividing by the root of S makes it white, and leaves a link whose
/// pulse at each end is P / S^(1/4). For orthogonal pulses all of this does nothing.
class Whitener
{
public:
    explicit Whitener(const FrameGeometry& frame);
    /// The frame with the pulses that whitening leaves.
    static FrameGeometry whitened(FrameGeometry frame);

    /// One period of samples, aligned as a Buffer is.
    void apply(Complex* period);
    /// From the taps of the whitened link to the matched filter's.
    void colour(const TapWindow& window, Complex* taps) const;

private:
    Index d_bins;
    std::vector<float> d_in_time;
    std::vector<float> d_in_frequency;
    std::vector<Complex> d_along_delay; ///< the filters that undo it, centred
    std::vector<Complex> d_along_doppler;
    Fft d_forward;
    Fft d_inverse;
    Buffer<Complex> d_spectrum;
};

} // namespace gr::zakotfs::kernel
