// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/receiver/receiver.h>

#include <algorithm>

namespace gr::zakotfs {

/// When a live stream's frames must be done. They come a period apart, and may wait for as long as
/// the buffers can hold what comes meanwhile. A frame is taken to have come no later than it is
/// read, so a burst of frames that were held back upstream is no backlog.
class FrameClock
{
public:
    using Seconds = std::chrono::duration<double>;

    FrameClock(Seconds period, Seconds slack)
        : d_period(std::chrono::duration_cast<kernel::Deadline::duration>(period)),
          d_slack(std::chrono::duration_cast<kernel::Deadline::duration>(slack))
    {
    }

    /// The receiver has had to wait for samples, so it is not behind.
    void catch_up() { d_has_caught_up = true; }

    /// Of the next frame, which is read at `now`.
    kernel::Deadline next_deadline(kernel::Deadline now)
    {
        // A backlog beyond the buffers has been dropped by the radio, and need not be made up.
        d_arrival =
            d_has_caught_up ? now : std::clamp(d_arrival + d_period, now - 4 * d_slack, now);
        d_has_caught_up = false;
        return d_arrival + d_slack;
    }

private:
    kernel::Deadline::duration d_period;
    kernel::Deadline::duration d_slack;
    kernel::Deadline d_arrival;
    bool d_has_caught_up = true;
};

} // namespace gr::zakotfs
