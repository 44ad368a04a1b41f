// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/sync/uplink_monitor.h>

#include <optional>

namespace gr::zakotfs::kernel {

/// Looks for a UT's ranging signal at every delay and carrier offset. The powers of many repeats
/// add.
class RangingSearch
{
public:
    struct Found {
        double offset;  ///< the stream's sample at which a repeat begins, modulo its length
        double carrier; ///< turns a sample
    };

    /// The frames that one search may take. In longer sums the clocks' drift would smear the peak.
    static constexpr Index longest = 3 * UplinkMonitor::interval;

    explicit RangingSearch(const UtSignals& signals);

    /// Takes the listen_length samples of one antenna that begin with the stream's sample `first`.
    void add(const Complex* samples, Index first);
    /// The strongest cell, if noise cannot explain it.
    std::optional<Found> peak() const;
    void reset();

private:
    Index d_length;
    Index d_first_bin;
    Index d_bins;
    Index d_lags;
    Index d_side;   ///< carrier offsets on each side of zero, half a bin apart
    Index d_stride; ///< between those that are tried
    std::vector<float> d_taper;
    Fft d_forward;
    Fft d_inverse;
    Buffer<Complex> d_matched;
    Buffer<Complex> d_window;
    Buffer<Complex> d_spectrum;
    Buffer<Complex> d_band;
    Buffer<Complex> d_correlation;
    std::vector<float> d_powers; ///< [carrier offset][lag]; noise adds 1 for each look
    Index d_looks = 0;
};

} // namespace gr::zakotfs::kernel
