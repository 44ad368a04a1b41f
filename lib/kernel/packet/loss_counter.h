// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/numeric.h"

#include <utility>

namespace gr::zakotfs::kernel {

/// Counts lost packets from sequence numbers that repeat after `cycle`.
///
/// A step back is either a wrap or a sender that has restarted from 0. The frames that have passed
/// tell which, since a wrap takes as long as the packets that it skips.
class LossCounter
{
public:
    explicit LossCounter(Index cycle) : d_cycle(cycle) {}

    /// The packets lost since the last call, given one that arrived and the frame that it ends in.
    Index lost_before(Index sequence, Index frame)
    {
        constexpr double forgetting = 1.0 - 1.0 / 64;
        const Index last = std::exchange(d_sequence, sequence);
        const auto frames = static_cast<double>(frame - std::exchange(d_frame, frame));
        if (last < 0) {
            return 0;
        }
        const Index skipped = wrap(sequence - last - 1, d_cycle);
        if (skipped == 0) {
            d_packets = forgetting * d_packets + 1.0;
            d_frames = forgetting * d_frames + frames;
        }
        if (sequence > last || is_wrap(sequence, skipped, frames)) {
            return skipped;
        }
        const bool restarted =
            sequence < std::min(few(), last) || static_cast<double>(sequence) < packets_in(frames);
        return restarted ? sequence : 0; // or else the packet is a duplicate
    }

private:
    Index few() const { return d_cycle / 64; }
    double packets_in(double frames) const
    {
        return d_frames > 0.0 ? frames * d_packets / d_frames : 0.0;
    }

    bool is_wrap(Index sequence, Index skipped, double frames) const
    {
        constexpr double rate_tolerance = 0.25;
        const double expected = packets_in(frames);
        // A synchroniser gives no frames while it has no lock, so they may tell too little.
        const bool is_short = skipped <= (sequence < few() ? 2 * few() : d_cycle / 2);
        return is_short ||
               std::abs(static_cast<double>(skipped) - expected) < rate_tolerance * expected;
    }

    Index d_cycle;
    Index d_sequence = -1;
    Index d_frame = 0;
    /// Moving sums over consecutive packets; their ratio is the sender's packet rate.
    double d_packets = 0.0;
    double d_frames = 0.0;
};

} // namespace gr::zakotfs::kernel
