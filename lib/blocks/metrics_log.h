// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "outlet.h"

#include <gnuradio/tags.h>
#include <gnuradio/zakotfs/kernel/receiver/receiver.h>

#include <array>

namespace gr::zakotfs {

/// Counts one UT's frames, and makes their metrics a tag, a message and a record.
class MetricsLog
{
public:
    /// Without `tagging` it makes nothing unless the outlet has a listener.
    MetricsLog(const std::string& ut, Outlet& outlet, bool tagging);

    bool is_wanted() const { return d_tagging || d_outlet.connected(); }
    /// Counts a frame. If it was `measured`, its tag goes into `tags`.
    void add(const kernel::FrameMetrics& metrics, bool measured, std::vector<gr::tag_t>& tags);
    void restart() { d_frames = 0; }
    kernel::Index frames() const { return d_frames; }
    /// Of the last frames that held a signal, in no order.
    const std::vector<kernel::FrameMetrics>& latest() const { return d_latest; }

private:
    pmt::pmt_t message(const kernel::FrameMetrics& metrics);

    Outlet& d_outlet;
    bool d_tagging;
    /// The entries that take few values, for each set of flags. All dictionaries share these as
    /// their ends.
    std::array<pmt::pmt_t, 16> d_endings;
    std::vector<kernel::FrameMetrics> d_latest;
    std::size_t d_remembered = 0;
    kernel::Index d_frames = 0;
};

} // namespace gr::zakotfs
