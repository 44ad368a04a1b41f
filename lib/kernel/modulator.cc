// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/modulator.h>

#include "random.h"
#include "vector_ops.h"

#include <cstring>

namespace gr::zakotfs::kernel {

Modulator::Modulator(FrameGeometry frame)
    : d_frame(std::move(frame)),
      d_shaper(d_frame),
      d_burst(d_frame.burst_length),
      d_earliest(std::min<Index>(0, d_frame.burst_start))
{
    const Timeline& timeline = d_frame.timeline;
    const Timeline least = fit_timeline(timeline, {d_frame.ut});
    require(timeline.lead >= least.lead && timeline.trail >= least.trail,
            d_frame.ut.name + ": the timeline has no room for its burst; use fit_timeline()");
    if (!timeline.beacon.empty()) {
        d_earliest = std::min(d_earliest, timeline.beacon_start);
    }
    d_stream.resize(timeline.lead + timeline.period + timeline.trail);
}

Span<Complex> Modulator::push(const Complex* grid)
{
    const Timeline& timeline = d_frame.timeline;
    drop_released();
    const Index time_zero = until_next_frame();
    const auto add = [&](Index start, const Complex* samples, Index count, Complex factor) {
        scale_add(&d_stream[time_zero + start], samples, factor, count);
        d_filled = std::max(d_filled, time_zero + start + count);
    };

    d_shaper.shape(grid, d_burst.data());
    add(d_frame.burst_start, d_burst.data(), d_frame.burst_length, 1.0F);
    if (!timeline.beacon.empty() &&
        std::any_of(grid, grid + d_frame.bins, [](Complex x) { return x != 0.0F; })) {
        // All UTs send the same beacon. A new phase each frame keeps them from cancelling for long.
        const double turns = Random(0).branch(d_frame.ut.name).uniform(d_frames);
        const double power =
            from_db(d_frame.ut.power_db) * d_frame.bandwidth / timeline.sample_rate;
        add(timeline.beacon_start, timeline.beacon.data(),
            static_cast<Index>(timeline.beacon.size()), Complex(std::sqrt(power) * phasor(turns)));
    }
    ++d_frames;
    return release(time_zero + timeline.period + d_earliest);
}

Span<Complex> Modulator::finish()
{
    const Timeline& timeline = d_frame.timeline;
    drop_released();
    const Index end =
        d_frames > 0 ? timeline.lead + d_frames * timeline.period + timeline.trail : 0;
    const Span<Complex> rest = release(end - d_position);
    d_frames = 0;
    d_position = 0;
    return rest;
}

Span<Complex> Modulator::release(Index end)
{
    const Timeline& timeline = d_frame.timeline;
    d_released =
        std::min(end, timeline.lead + d_frames * timeline.period + timeline.trail - d_position);
    d_position += d_released;
    return {d_stream.data(), d_released};
}

void Modulator::drop_released()
{
    const Index kept = std::max<Index>(0, d_filled - d_released);
    std::memmove(d_stream.data(), d_stream.data() + d_released, kept * sizeof(Complex));
    std::fill(d_stream.begin() + kept, d_stream.begin() + d_filled, Complex{});
    d_filled = kept;
    d_released = 0;
}

} // namespace gr::zakotfs::kernel
