// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/carrier_tracker.h"

#include <cmath>

namespace gr::zakotfs::kernel {

namespace {

constexpr double rate_deviation = 3e3; // Hz/s, at first
// Standard deviations that a frame adds.
constexpr double offset_process_noise = 4.0; // Hz
constexpr double rate_process_noise = 0.05;  // Hz a frame
// In standard deviations. Gaussian errors raise an alarm about once in 1e5 frames.
constexpr double cusum_drift = 0.75;
constexpr double cusum_threshold = 7.0;
constexpr double most_error = 3.5; // so one wild beacon is no step

} // namespace

CarrierTracker::CarrierTracker(double noise, double resolution, double period)
    : d_filter({rate_deviation * period}, {offset_process_noise, rate_process_noise}),
      d_noise(noise, 0.1 * noise, std::max(2.0 * noise, resolution))
{
}

void CarrierTracker::start(double offset)
{
    d_noise.reset();
    d_filter.start(offset, d_noise.variance());
    d_runs = {};
}

bool CarrierTracker::fits(double offset) const
{
    return std::abs(offset - this->offset()) <
           most_error * std::sqrt(d_noise.variance() + d_filter.variance());
}

bool CarrierTracker::suspects_step() const
{
    return std::max(d_runs[0].sum, d_runs[1].sum) > most_error - cusum_drift - 0.1;
}

Index CarrierTracker::correct(double error)
{
    const double measured = offset() + error;
    const double rate = d_filter.estimate(0.0, 1);
    const auto innovation = d_filter.correct(error, d_noise.variance(), most_error);
    const double deviations = std::clamp(innovation.deviations, -most_error, most_error);
    for (const int side : {0, 1}) {
        Run& run = d_runs[side];
        run.sum += (side == 0 ? deviations : -deviations) - cusum_drift;
        run.last_offset += (run.frames++ == 0 ? 1.0 : 0.5) * (measured - run.last_offset);
        if (run.sum <= 0.0) {
            run = {};
        } else if (run.sum > cusum_threshold) {
            const Index frames = run.frames;
            d_filter.start(run.last_offset, d_noise.variance());
            d_filter.set(1, rate);
            d_runs = {};
            return frames;
        }
    }
    d_noise.learn(innovation);
    return 0;
}

} // namespace gr::zakotfs::kernel
