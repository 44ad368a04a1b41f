// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/sync/uplink_monitor.h>

namespace gr::zakotfs::kernel {

/// Correlates a UT's preamble at every delay of a frame period. Each delay is normalised by the
/// energy in the UT's band there, so neither the radio's gain nor a neighbour's data makes a peak.
class PreambleSearch
{
public:
    PreambleSearch(const UtSignals& signals, Index period);

    Index window_size() const { return d_period + d_length; }
    /// Takes window_size() samples.
    void add(const Complex* window);
    /// The mean over the looks, for each delay, and then starts afresh. Noise gives 1, and a clean
    /// preamble its time-bandwidth product.
    std::vector<double> take();
    /// Samples from one delay to the next.
    Index step() const { return d_size / d_lags; }

private:
    void transform_band(const Complex* samples, Index count);

    Index d_period;
    Index d_length;
    Index d_size;
    Index d_first_bin;
    Index d_bins;
    Index d_lags;
    Fft d_forward;
    Fft d_inverse;
    Buffer<Complex> d_window;
    Buffer<Complex> d_spectrum;
    Buffer<Complex> d_band;
    Buffer<Complex> d_matched;
    Buffer<Complex> d_filtered;
    Buffer<Complex> d_correlation;
    std::vector<double> d_sums;
    Index d_looks = 0;
};

} // namespace gr::zakotfs::kernel
