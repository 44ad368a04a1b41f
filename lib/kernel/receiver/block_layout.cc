// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/block_layout.h"

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

BlockLayout::BlockLayout(const FrameGeometry& frame, Index first_tap, Index taps, Index overlap)
    : d_blocks(frame.has_guard() ? frame.ut.doppler_bins
                                 : lane_count * ceil_div(frame.bins, lane_count * 16 * taps)),
      d_groups(ceil_div(d_blocks, lane_count)),
      d_overlap(frame.has_guard() ? 0 : overlap),
      d_columns(frame.has_guard() ? frame.data_row_count
                                  : ceil_div(frame.bins, d_blocks) + 2 * overlap),
      d_first_tap(first_tap),
      d_taps(taps)
{
    constexpr Index most_entries = Index{1} << 26; // 4 GiB
    require(d_groups * d_columns * d_taps <= most_entries,
            frame.ut.name + ": its grid times its delay taps is too large to equalise; lower "
                            "max_delay or the grid size");
    const Index stride = frame.has_guard() ? frame.ut.delay_bins : own_columns();
    for (Index group = 0; group < d_groups; ++group) {
        for (Index r = 0; r < rows(); ++r) {
            for (Index lane = 0; lane < lane_count; ++lane) {
                const Index block = std::min(group * lane_count + lane, d_blocks - 1);
                const Index pulse =
                    frame.first_data_row + first_tap + r - d_overlap + block * stride;
                d_pulse_of_row.push_back(static_cast<std::int32_t>(wrap(pulse, frame.bins)));
            }
        }
    }
}

ZAKOTFS_VECTORIZED void BlockLayout::gather(const Complex* period, Index group, Index first,
                                            Index count, ComplexLanes* out, Index stride) const
{
    const std::int32_t* pulse = &d_pulse_of_row[(group * rows() + first) * lane_count];
    const auto four = [&](const std::int32_t* at) {
        return load_pairs(period + at[0], period + at[1], period + at[2], period + at[3]);
    };
    for (Index r = 0; r < count; ++r, pulse += lane_count) {
        out[r * stride] = split_pairs(four(pulse), four(pulse + pair_count));
    }
}

ZAKOTFS_VECTORIZED void BlockLayout::scatter_columns(const ComplexLanes* in, Index group,
                                                     Complex* period, Index stride) const
{
    const std::int32_t* pulse =
        &d_pulse_of_row[(group * rows() + d_overlap - d_first_tap) * lane_count];
    for (Index c = d_overlap; c < d_columns - d_overlap; ++c, pulse += lane_count) {
        Complex values[lane_count];
        store_lanes(values, in[c * stride]);
        // Backwards, so that the last block overwrites its spare lanes.
        for (Index lane = lane_count - 1; lane >= 0; --lane) {
            std::memcpy(period + pulse[lane], values + lane, sizeof(Complex));
        }
    }
}

} // namespace gr::zakotfs::kernel
