// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/zakotfs/kernel/sync/synchronizer.h>

#include <optional>

namespace gr::zakotfs {

/// A radio's samples in, the plan's timeline out; see kernel::Synchronizer.
/// Tags move to the output sample that their own became, or to the next one given out. Each lock
/// adds a tag "sync". Port "status" reports each change of lock, and every 100th frame.
class ZAKOTFS_API synchronizer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<synchronizer>;
    static sptr make(const kernel::Timeline& timeline, const kernel::SyncConfig& config);

    virtual kernel::SyncStatus status() = 0;
};

struct BurstConfig {
    double gain = 1.0;
    double peak = 1.0;                ///< no output has a larger magnitude
    kernel::Index burst_frames = 0;   ///< 0 makes the whole stream one burst
    std::string length_tag;           ///< if given, it takes the place of tx_sob and tx_eob
    std::optional<double> start_time; ///< s; if given, each burst has a tx_time
    double silence = 0.0;             ///< s before and after a whole-stream burst
};

/// Scales and limits samples for a radio, and marks the bursts for its sink. Tags stay with their
/// samples.
class ZAKOTFS_API burst_shaper : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_shaper>;
    static sptr make(const kernel::Timeline& timeline, const BurstConfig& config);

    /// Samples that the limiter has changed.
    virtual kernel::Index clipped() = 0;
};

/// Puts zeros before and after a stream, which push it through a filter or a radio's queue. Tags
/// stay with their samples; a tag "rx_rate" is multiplied by `rate_factor`, for a resampler that
/// follows.
class ZAKOTFS_API zero_padding : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<zero_padding>;
    static sptr make(kernel::Index before, kernel::Index after, double rate_factor = 1.0);
};

} // namespace gr::zakotfs
