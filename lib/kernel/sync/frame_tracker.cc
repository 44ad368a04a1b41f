// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/frame_tracker.h"

#include <algorithm>
#include <cmath>

namespace gr::zakotfs::kernel {

namespace {

constexpr double clock_deviation = 20e-6;
constexpr double most_clock_offset = 500e-6;
// The process noise: how far each value is expected to wander in a frame.
constexpr double clock_wander = 2e-8;
constexpr double timing_wander = 0.005; // chips

double square(double value) { return value * value; }

} // namespace

FrameTracker::FrameTracker(double period, double chip) : d_nominal_period(period), d_chip(chip) {}

void FrameTracker::start(double frame_start, bool same_radio)
{
    if (!same_radio) {
        d_period = d_nominal_period;
        d_period_variance = square(clock_deviation * d_nominal_period);
        d_start_noise = square(0.25 * d_chip);
        d_corrections = 0;
    }
    d_start = frame_start;
    d_start_variance = d_start_noise;
    d_covariance = 0.0;
}

void FrameTracker::correct(double start_error)
{
    const double total = d_start_variance + d_start_noise;
    const double start_gain = d_start_variance / total;
    const double period_gain = d_covariance / total;
    d_start += start_gain * start_error;
    d_period = std::clamp(d_period + period_gain * start_error,
                          d_nominal_period * (1.0 - most_clock_offset),
                          d_nominal_period * (1.0 + most_clock_offset));
    d_period_variance -= period_gain * d_covariance;
    d_covariance *= 1.0 - start_gain;
    d_start_variance *= 1.0 - start_gain;

    // A large error that keeps its sign is no noise, so the learnt value is bounded.
    const double weight = 1.0 / static_cast<double>(std::min<Index>(++d_corrections + 8, 64));
    d_start_noise = std::clamp(
        d_start_noise + weight * (square(start_error * (1.0 - start_gain)) - d_start_noise),
        square(0.03 * d_chip), square(0.5 * d_chip));
}

void FrameTracker::advance()
{
    d_start += d_period;
    d_start_variance += 2.0 * d_covariance + d_period_variance + square(timing_wander * d_chip);
    d_covariance += d_period_variance;
    d_period_variance += square(clock_wander * d_nominal_period);
}

} // namespace gr::zakotfs::kernel
