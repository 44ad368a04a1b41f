// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/sample_history.h"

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

    explicit RangingSearch(const UtSignals& signals);

    /// Takes one repeat's length of samples, from `first` on.
    void add(const SampleHistory& history, Index first);
    /// The strongest cell, if noise cannot explain it.
    std::optional<Found> peak() const;
    void reset();
    /// The noise variance in the band since the last call; 0 if there were no samples.
    double take_noise();

private:
    Index d_length;
    Index d_first_bin;
    Index d_bins;
    Index d_lags;
    Index d_side; ///< carrier offsets on each side of zero, half a bin apart
    Fft d_forward;
    Fft d_inverse;
    Buffer<Complex> d_matched;
    Buffer<Complex> d_window;
    Buffer<Complex> d_spectrum;
    Buffer<Complex> d_band;
    Buffer<Complex> d_correlation;
    std::vector<float> d_powers; ///< [carrier offset][lag]; noise adds 1 for each look
    Index d_looks = 0;
    double d_noise = 0.0;
    Index d_noise_looks = 0;
};

} // namespace gr::zakotfs::kernel
