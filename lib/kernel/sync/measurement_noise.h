// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/sync/kalman_filter.h>

#include <algorithm>

namespace gr::zakotfs::kernel {

/// A Kalman filter's measurement noise, learnt from its innovations. Fading adds to that noise.
/// A large error that keeps its sign is no noise, so the estimate is bounded.
class MeasurementNoise
{
public:
    /// All three are standard deviations.
    MeasurementNoise(double first, double least, double most)
        : d_first(first * first), d_least(least * least), d_most(most * most)
    {
    }

    double variance() const { return d_variance; }
    void reset()
    {
        d_variance = d_first;
        d_count = prior_count;
    }
    void learn(const KalmanFilter::Innovation& innovation)
    {
        d_count = std::min(d_count + 1.0, memory);
        d_variance = std::clamp(d_variance + (innovation.noise_variance - d_variance) / d_count,
                                d_least, d_most);
    }

private:
    // In measurements: what the first guess is worth, and how many the estimate averages.
    static constexpr double prior_count = 8.0;
    static constexpr double memory = 64.0;

    double d_first;
    double d_least;
    double d_most;
    double d_variance = d_first;
    double d_count = prior_count;
};

} // namespace gr::zakotfs::kernel
