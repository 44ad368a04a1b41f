// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// Kalman filters for the frames' timing, in input samples, and for their carrier offset.
/// Fading adds measurement noise to each beacon's values; the filters learn its variance.
class FrameTracker
{
public:
    /// `chip` is the beacon's resolution in samples, and `offset_noise` a first guess in Hz.
    FrameTracker(double period, double chip, double offset_noise);

    /// Takes up a new timing. With `same_radio`, what is known of clock and carrier is kept.
    void start(double frame_start, double offset, bool same_radio);
    /// The next measured timing is taken at its word.
    void distrust_timing() { d_start_variance += 100.0 * d_chip * d_chip; }
    void correct(double start_error, double offset_error);
    /// Moves on to the next frame.
    void advance();

    double frame_start() const { return d_start; }
    double period() const { return d_period; }
    double offset() const { return d_offset; }

private:
    double d_nominal_period;
    double d_chip;
    double d_first_offset_noise;
    double d_start = 0.0;
    double d_period = 0.0;
    double d_start_variance = 0.0;
    double d_period_variance = 0.0;
    double d_covariance = 0.0;
    double d_start_noise = 0.0; ///< the measurement noise's variance, as is the next
    double d_offset_noise = 0.0;
    double d_offset = 0.0;
    double d_offset_variance = 0.0;
    Index d_corrections = 0;
};

} // namespace gr::zakotfs::kernel
