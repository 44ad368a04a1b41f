// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/measurement_noise.h"

namespace gr::zakotfs::kernel {

/// Follows the carrier offset and its rate, in Hz and frames, with a CUSUM test for steps.
class CarrierTracker
{
public:
    /// `noise` is a first guess in Hz; the beacon's `resolution` bounds it. `period` is in seconds.
    CarrierTracker(double noise, double resolution, double period);

    void start(double offset);
    /// Whether a measured offset could be that of the radio being followed.
    bool fits(double offset) const;
    /// Returns 0, or the frames for which a step has lasted; the filter has then taken it up.
    Index correct(double error);
    /// Moves on to the next frame.
    void advance() { d_filter.predict(1.0); }

    double offset() const { return d_filter.estimate(); }
    double offset_before(Index frames) const
    {
        return d_filter.estimate(-static_cast<double>(frames));
    }
    /// Whether the last errors look like the beginning of a step.
    bool suspects_step() const;

private:
    /// Page's cumulative sum for errors of one sign.
    struct Run {
        double sum = 0.0;
        Index frames = 0;
        double last_offset = 0.0; ///< the mean of the last few measured
    };

    KalmanFilter d_filter;
    MeasurementNoise d_noise;
    std::array<Run, 2> d_runs{};
};

} // namespace gr::zakotfs::kernel
