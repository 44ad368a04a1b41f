// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/channel_model.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

/// A group's solver costs the cube of its UTs' taps, and a code makes up for the taps left out.
Index solved_margin_of(const FrameGeometry& frame)
{
    if (frame.ut.bits_per_symbol > 2) {
        return 3;
    }
    return frame.group.size() > 1 && frame.ut.code_rate > 0.0 ? 1 : 2;
}

} // namespace

ChannelModel::ChannelModel(const NestedSupports& supports, const Support& assumed)
    : support(assumed),
      frame(supports.assuming(assumed)),
      early(supports.early(assumed)),
      solved_margin(solved_margin_of(frame)),
      fit(frame, early),
      d_snapshot_step(std::max<Index>(1, frame.ut.delay_bins / 4)),
      d_snapshots(std::max<Index>(1, frame.bins / d_snapshot_step - 1)),
      d_moments(frame, -early - near_margin, early + frame.max_delay_bins + 2 * near_margin + 1,
                d_snapshots, d_snapshot_step),
      d_gains(d_snapshots)
{
}

float ChannelModel::power_within(Index antenna, Index margin) const
{
    const std::vector<float>& profile = fit.delay_profile(antenna);
    const Index skipped = std::max<Index>(0, fit.reach() - margin);
    return std::accumulate(profile.begin() + std::max<Index>(0, skipped - early),
                           profile.end() - skipped, 0.0F);
}

void ChannelModel::measure(Index antenna, FrameMetrics& metrics)
{
    SeparableChannel& channel = fit.channel(antenna);
    const Index taps = early + frame.max_delay_bins + 2 * near_margin + 1;
    const Index first = (frame.pulse_count - (d_snapshots - 1) * d_snapshot_step) / 2;
    std::fill_n(d_moments.tap(0), taps * d_snapshots, Complex{});
    for (Index p = 0; p < channel.terms(); ++p) {
        for (Index i = 0; i < d_snapshots; ++i) {
            d_gains[i] = channel.gain(p)[first + i * d_snapshot_step];
        }
        for (Index w = 0; w < taps; ++w) {
            scale_add(d_moments.tap(w), d_gains.data(),
                      channel.filter_tap(p, w - early - near_margin), d_snapshots);
        }
    }
    d_moments.measure(0.0F, metrics);
    metrics.delay_extent = std::max(0.0, fit.last_delay(antenna)) / frame.bandwidth;
}

ChannelModels::ChannelModels(const FrameGeometry& frame) : d_supports(frame)
{
    at(d_supports.planned());
}

ChannelModel& ChannelModels::at(const Support& support)
{
    const auto known =
        std::find_if(d_models.begin(), d_models.end(),
                     [&](const ChannelModel& model) { return model.support == support; });
    if (known != d_models.end()) {
        d_models.splice(d_models.begin(), d_models, known);
    } else {
        make_room();
        d_models.emplace_front(d_supports, support);
    }
    d_models.front().last_use = ++d_calls;
    return d_models.front();
}

void ChannelModels::make_room()
{
    constexpr Index most_entries = Index{1} << 21; // of pulses by taps: about 160 MiB
    // Noise asks for ever rarer models. To build one again costs some tens of frames.
    constexpr Index longest_idle = 2000;
    Index entries = 0;
    d_models.remove_if([&](const ChannelModel& model) {
        entries += model.frame.timeline.antennas * (model.frame.bins + 2048) *
                   (model.early + model.frame.max_delay_bins + 8);
        return entries > most_entries || d_calls - model.last_use > longest_idle;
    });
}

} // namespace gr::zakotfs::kernel
