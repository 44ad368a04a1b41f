// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/carrier_tracker.h"

#include <algorithm>
#include <cmath>

namespace gr::zakotfs::kernel {

namespace {

constexpr double rate_deviation = 3e3; // Hz/s, at first
// The process noise: how far each value is expected to wander in a frame.
constexpr double offset_wander = 4.0; // Hz
constexpr double rate_wander = 0.05;  // Hz a frame
// In standard deviations. Gaussian errors raise an alarm about once in 1e5 frames.
constexpr double allowance = 0.75;
constexpr double alarm = 7.0;
constexpr double most_error = 3.5; // so one wild beacon is no step

double square(double value) { return value * value; }

} // namespace

CarrierTracker::CarrierTracker(double noise, double resolution, double period)
    : d_first_noise(noise), d_resolution(resolution), d_period(period)
{
}

void CarrierTracker::start(double offset)
{
    d_noise = square(d_first_noise);
    d_rate = 0.0;
    d_corrections = 0;
    restart(offset);
}

void CarrierTracker::restart(double offset)
{
    d_offset = offset;
    d_offset_variance = d_noise;
    d_rate_variance = square(rate_deviation * d_period);
    d_covariance = 0.0;
    d_runs = {};
}

bool CarrierTracker::fits(double offset) const
{
    return square(offset - d_offset) < square(most_error) * (d_noise + d_offset_variance);
}

bool CarrierTracker::in_doubt() const
{
    return std::max(d_runs[0].evidence, d_runs[1].evidence) > most_error - allowance - 0.1;
}

Index CarrierTracker::correct(double error)
{
    const double total = d_offset_variance + d_noise;
    const double deviations = std::clamp(error / std::sqrt(total), -most_error, most_error);
    for (const int side : {0, 1}) {
        Run& run = d_runs[side];
        run.evidence += (side == 0 ? deviations : -deviations) - allowance;
        run.last_offset += (run.frames++ == 0 ? 1.0 : 0.5) * (d_offset + error - run.last_offset);
        if (run.evidence <= 0.0) {
            run = {};
        } else if (run.evidence > alarm) {
            const Index frames = run.frames;
            restart(run.last_offset);
            return frames;
        }
    }

    const double bounded = deviations * std::sqrt(total);
    const double offset_gain = d_offset_variance / total;
    const double rate_gain = d_covariance / total;
    d_offset += offset_gain * bounded;
    d_rate += rate_gain * bounded;
    d_rate_variance -= rate_gain * d_covariance;
    d_covariance *= 1.0 - offset_gain;
    d_offset_variance *= 1.0 - offset_gain;

    const double weight = 1.0 / static_cast<double>(std::min<Index>(++d_corrections + 8, 64));
    d_noise = std::clamp(d_noise + weight * (square(bounded) * (1.0 - offset_gain) - d_noise),
                         square(0.1 * d_first_noise),
                         square(std::max(2.0 * d_first_noise, d_resolution)));
    return 0;
}

void CarrierTracker::advance()
{
    d_offset += d_rate;
    d_offset_variance += 2.0 * d_covariance + d_rate_variance + square(offset_wander);
    d_covariance += d_rate_variance;
    d_rate_variance += square(rate_wander);
}

} // namespace gr::zakotfs::kernel
