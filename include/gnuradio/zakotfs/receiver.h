// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>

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
/// dictionary also leaves by port "metrics". Without `metrics` there is no tag, and nothing is
/// measured unless the port has a listener.
class ZAKOTFS_API equalizer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<equalizer>;
    static sptr make(const kernel::FrameGeometry& frame, bool soft_bits = false,
                     bool metrics = true);
    /// The metrics of the last thousand frames that held a signal, in no order.
    virtual std::vector<kernel::FrameMetrics> recent_metrics() = 0;
};

/// Any receiver kernel as a block. Grids in; data symbols out, then soft bits and the kernel's
/// taps, each if asked for. Tags and metrics are as for the equalizer.
class ZAKOTFS_API detector : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<detector>;
    /// Each kernel gets a thread, and must serve nothing else. Frames come out in order.
    static sptr make(const std::vector<std::shared_ptr<kernel::Receiver>>& receivers,
                     bool soft_bits = false, bool channel_state = false, bool metrics = true);

    /// The metrics of the last thousand frames that held a signal, in no order.
    virtual std::vector<kernel::FrameMetrics> recent_metrics() = 0;
};

/// The detector with the turbo receiver as its kernel.
class ZAKOTFS_API turbo_equalizer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<turbo_equalizer>;
    static sptr make(const kernel::FrameGeometry& frame, bool soft_bits = false,
                     bool channel_state = false,
                     int max_rounds = kernel::TurboEqualizer::default_rounds, bool metrics = true,
                     int threads = 1);
    /// The metrics of the last thousand frames that held a signal, in no order.
    virtual std::vector<kernel::FrameMetrics> recent_metrics() = 0;
};

/// Every UT's matched filter and receiver in one block, so that many UTs need few threads. Samples
/// in, an input for each antenna; an output for each UT, with its data symbols or else its soft
/// bits. Tags and metrics are as for the matched filter and the equalizer.
class ZAKOTFS_API station_receiver : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<station_receiver>;
    /// `receivers` has a kernel for each thread and output, in that order. UTs that share an
    /// allocation are received once, by the first kernel whose group holds them, so they may all be
    /// given that one. `uts` then names the outputs' UTs; by default each is its kernel's own.
    /// With `diagnostics` every UT's data symbols follow as further outputs, then every UT's taps.
    static sptr make(const std::vector<std::vector<std::shared_ptr<kernel::Receiver>>>& receivers,
                     bool soft_bits = false, bool metrics = true, bool diagnostics = false,
                     const std::vector<std::string>& uts = {});

    virtual std::vector<kernel::FrameMetrics> recent_metrics(std::size_t ut) = 0;

    /// Says that the samples come from a radio, which drops them if they are not taken in time.
    /// While the block is behind, it gives each frame one round only.
    virtual void set_live(bool live) = 0;
    /// The UT's frames that were left unfinished for that reason.
    virtual std::int64_t frames_given_up(std::size_t ut) = 0;
};

} // namespace gr::zakotfs
