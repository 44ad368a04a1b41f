// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/zakotfs/kernel/metrics/link_score.h>

namespace gr::zakotfs {

/// Measures one UT's BER, and its NMSE too if it is given a `window` of estimated taps.
/// Inputs: the symbols sent, their estimates, then the taps. Port "paths" takes a channel's true
/// paths; port "report" gives the running figures every `report_frames` frames. Tags end here.
class ZAKOTFS_API link_probe : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<link_probe>;
    static sptr make(const kernel::FrameGeometry& frame, kernel::TapWindow window = {},
                     kernel::Index report_frames = 100);

    virtual kernel::LinkScore::Totals totals() = 0;
    virtual void reset() = 0;
};

} // namespace gr::zakotfs
