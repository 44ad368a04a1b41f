// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/waveform/modulator.h>

#include "core/random.h"
#include "core/vector_ops.h"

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
    const Index time_zero = until_next_frame();
    const Index start = time_zero + d_frame.burst_start;
    const Index end = start + d_frame.burst_length;
    // Beyond the last frame's tail the burst is written, not added, which saves clearing that part.
    const Index kept = drop_released(start, end);
    const Index shared = std::clamp<Index>(kept - start, 0, d_frame.burst_length);
    d_shaper.shape(grid, d_burst.data());
    scale_add(&d_stream[start], d_burst.data(), 1.0F, shared);
    std::copy(d_burst.begin() + shared, d_burst.end(), d_stream.begin() + start + shared);
    d_filled = std::max(kept, end);
    if (!timeline.beacon.empty() &&
        std::any_of(grid, grid + d_frame.bins, [](Complex x) { return x != 0.0F; })) {
        // All UTs send the same beacon. A new phase each frame keeps them from cancelling for long.
        const double turns = Random(0).branch(d_frame.ut.name).uniform(d_frames);
        const double power =
            from_db(d_frame.ut.power_db) * d_frame.bandwidth / timeline.sample_rate;
        const Index first = time_zero + timeline.beacon_start;
        const auto count = static_cast<Index>(timeline.beacon.size());
        scale_add(&d_stream[first], timeline.beacon.data(),
                  Complex(std::sqrt(power) * phasor(turns)), count);
        d_filled = std::max(d_filled, first + count);
    }
    ++d_frames;
    return release(time_zero + timeline.period + d_earliest);
}

Span<Complex> Modulator::finish()
{
    const Timeline& timeline = d_frame.timeline;
    drop_released(0, 0);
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

Index Modulator::drop_released(Index spared_from, Index spared_until)
{
    const Index kept = std::max<Index>(0, d_filled - d_released);
    std::memmove(d_stream.data(), d_stream.data() + d_released, kept * sizeof(Complex));
    const auto at = [&](Index index) {
        return d_stream.begin() + std::clamp(index, kept, d_filled);
    };
    std::fill(at(kept), at(spared_from), Complex{});
    std::fill(at(spared_until), at(d_filled), Complex{});
    d_filled = kept;
    d_released = 0;
    return kept;
}

} // namespace gr::zakotfs::kernel
