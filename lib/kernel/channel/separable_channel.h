// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// A channel from one period of pulses c to the matched filter's folded samples r, as a sum of
/// terms that each filter and then apply a gain that varies with time:
///
///     r = fold(W sum_p g_p (u_p * (W c))).
///
/// A true path is one such term exactly; a basis expansion has one for each delay function.
class SeparableChannel
{
public:
    /// Filters span the delays [-reach, k_max + reach].
    SeparableChannel(const FrameGeometry& frame, Index reach);

    Index terms() const { return d_terms; }
    /// Several sets of gains, such as one for each antenna, can share the filters and the input.
    void set_terms(Index terms, Index gain_sets = 1);
    /// The set that all other calls concern.
    void select_gains(Index set) { d_first_gain = set * d_terms; }
    /// One term for each path.
    void set_paths(const Paths& paths);

    Index reach() const { return d_reach; }
    Index filter_length() const { return d_filter_length; }
    /// Tap w is the delay w - reach(). Call commit_filters() after writing.
    Complex* filter(Index p) { return &d_filters[p * d_filter_length]; }
    Complex filter_tap(Index p, Index delay) const;
    void commit_filters();

    /// Arrays over the window's pulses are padded to this length, a multiple of 32.
    Index length() const { return d_length; }
    Complex* gain(Index p) { return &d_gains[(d_first_gain + p) * d_length]; }
    /// W (u_p * (W c)) for the last input.
    const Complex* filtered(Index p) const { return &d_filtered[p * d_length]; }

    void set_input(const Complex* period);
    void output(Complex* period);
    void adjoint(const Complex* period, Complex* result);

    void fold(const Complex* pulses, Complex* period) const;
    void unfold(const Complex* period, Complex* pulses) const;

    /// The gain from pulse n - delay to sample n, over one period of n.
    void delay_tap(Index delay, Complex* period);
    /// The taps h_eff[k, l] of a window.
    void effective_taps(const TapWindow& window, Complex* taps);

private:
    FrameGeometry d_frame;
    Index d_reach;
    Index d_filter_length;
    Index d_length;
    Index d_size; ///< of the convolution's FFT
    Index d_terms = 0;
    Index d_first_gain = 0;
    std::vector<float> d_window;
    Fft d_forward;
    Fft d_inverse;
    std::shared_ptr<Fft> d_period_forward;
    Buffer<Complex> d_filters;
    Buffer<Complex> d_filter_spectra;
    Buffer<Complex> d_gains;
    Buffer<Complex> d_factors;
    Buffer<Complex> d_filtered;
    Buffer<Complex> d_time;
    Buffer<Complex> d_spectrum;
    Buffer<Complex> d_product;
    Buffer<Complex> d_period;
};

} // namespace gr::zakotfs::kernel
