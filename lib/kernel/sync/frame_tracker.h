// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/measurement_noise.h"

namespace gr::zakotfs::kernel {

/// Follows the frames' start and period, in input samples.
class FrameTracker
{
public:
    /// `chip` is the beacon's resolution in samples.
    FrameTracker(double period, double chip);

    /// Takes up a new timing. With `same_radio`, what is known of the clock is kept.
    void start(double frame_start, bool same_radio);
    /// The next measured timing is taken at its word.
    void distrust_timing();
    void correct(double start_error);
    /// Moves on to the next frame.
    void advance() { d_filter.predict(1.0); }

    double frame_start() const { return d_filter.estimate(); }
    double period() const { return d_filter.estimate(0.0, 1); }

private:
    double d_nominal_period;
    double d_chip;
    KalmanFilter d_filter;
    MeasurementNoise d_noise;
};

} // namespace gr::zakotfs::kernel
