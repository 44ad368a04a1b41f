// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// A Kalman filter for the frames' timing, in input samples.
/// Fading adds measurement noise to each beacon's value; the filter learns its variance.
class FrameTracker
{
public:
    /// `chip` is the beacon's resolution in samples.
    FrameTracker(double period, double chip);

    /// Takes up a new timing. With `same_radio`, what is known of the clock is kept.
    void start(double frame_start, bool same_radio);
    /// The next measured timing is taken at its word.
    void distrust_timing() { d_start_variance += 100.0 * d_chip * d_chip; }
    void correct(double start_error);
    /// Moves on to the next frame.
    void advance();

    double frame_start() const { return d_start; }
    double period() const { return d_period; }

private:
    double d_nominal_period;
    double d_chip;

    double d_start = 0.0;
    double d_period = 0.0;
    double d_start_variance = 0.0;
    double d_period_variance = 0.0;
    double d_covariance = 0.0;
    double d_start_noise = 0.0; ///< the measurement noise's variance
    Index d_corrections = 0;
};

} // namespace gr::zakotfs::kernel
