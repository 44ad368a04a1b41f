// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/frame_tracker.h"

namespace gr::zakotfs::kernel {

namespace {

constexpr double clock_deviation = 20e-6;
constexpr double most_clock_offset = 500e-6;
// Standard deviations that a frame adds.
constexpr double clock_process_noise = 2e-8;
constexpr double timing_process_noise = 0.005; // chips

} // namespace

FrameTracker::FrameTracker(double period, double chip)
    : d_nominal_period(period),
      d_chip(chip),
      d_filter({clock_deviation * period},
               {timing_process_noise * chip, clock_process_noise * period}),
      d_noise(0.25 * chip, 0.03 * chip, 0.5 * chip)
{
}

void FrameTracker::start(double frame_start, bool same_radio)
{
    if (same_radio) {
        d_filter.jump(frame_start, d_noise.variance());
    } else {
        d_noise.reset();
        d_filter.start(frame_start, d_noise.variance());
        d_filter.set(1, d_nominal_period);
    }
}

void FrameTracker::distrust_timing()
{
    d_filter.jump(frame_start(), d_filter.variance() + 100.0 * d_chip * d_chip);
}

void FrameTracker::correct(double start_error)
{
    d_noise.learn(d_filter.correct(start_error, d_noise.variance()));
    d_filter.set(1, std::clamp(period(), d_nominal_period * (1.0 - most_clock_offset),
                               d_nominal_period * (1.0 + most_clock_offset)));
}

} // namespace gr::zakotfs::kernel
