// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <array>

namespace gr::zakotfs::kernel {

/// A Kalman filter for the carrier offset and its rate, in Hz and frames, with a test for steps.
/// Fading adds measurement noise to each beacon's value; the filter learns its variance.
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
    void advance();

    double offset() const { return d_offset; }
    double offset_before(Index frames) const
    {
        return d_offset - d_rate * static_cast<double>(frames);
    }
    /// Whether the last errors look like the beginning of a step.
    bool in_doubt() const;

private:
    /// Page's cumulative sum for errors of one sign.
    struct Run {
        double evidence = 0.0;
        Index frames = 0;
        double last_offset = 0.0; ///< the mean of the last few measured
    };
    void restart(double offset);

    double d_first_noise;
    double d_resolution;
    double d_period;
    double d_offset = 0.0;
    double d_rate = 0.0;
    double d_offset_variance = 0.0;
    double d_rate_variance = 0.0;
    double d_covariance = 0.0;
    double d_noise = 0.0; ///< a variance
    Index d_corrections = 0;
    std::array<Run, 2> d_runs{};
};

} // namespace gr::zakotfs::kernel
