// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/zakotfs/kernel/equalizers.h>

namespace gr::zakotfs {

/// Samples in, grids out. A tag moves to the first item of the grid whose period holds it, or of
/// the next grid if that one has already left.
class ZAKOTFS_API matched_filter : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<matched_filter>;
    static sptr make(const kernel::FrameGeometry& frame);
};

/// Grids in, the taps of the pilot window out. Tags move to the first tap of their frame.
class ZAKOTFS_API channel_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_estimator>;
    static sptr make(const kernel::FrameGeometry& frame);
};

/// The paper's equaliser. Grids and taps in; data symbols out, then soft bits if asked for.
/// The grid's tags move to the first item of their frame, beside a frame_metrics tag whose
/// dictionary also leaves by port "metrics".
class ZAKOTFS_API equalizer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<equalizer>;
    static sptr make(const kernel::FrameGeometry& frame, bool soft_bits = false);
};

/// The turbo receiver. Grids in; data symbols out, then soft bits and the taps of the support
/// window, each if asked for. Tags and metrics are as for the equalizer.
class ZAKOTFS_API turbo_equalizer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<turbo_equalizer>;
    static sptr make(const kernel::FrameGeometry& frame, bool soft_bits = false,
                     bool channel_state = false,
                     int max_rounds = kernel::TurboEqualizer::default_rounds);
};

} // namespace gr::zakotfs
