// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <tuple>

namespace gr::zakotfs::kernel {

/// A channel's support in delay and Doppler, as an index on each of NestedSupports' three axes.
struct Support {
    Index early = 0;
    Index late = 0;
    Index doppler = 0;

    auto indices() const { return std::tie(early, late, doppler); }
    bool operator==(const Support& other) const { return indices() == other.indices(); }
    bool operator!=(const Support& other) const { return !(*this == other); }
};

/// The supports of a nested set of channel priors. The plan's is one of them, and each reaches
/// about as far as the skirt of the one before it.
class NestedSupports
{
public:
    explicit NestedSupports(const FrameGeometry& frame);

    Support planned() const { return {0, 0, d_planned_doppler}; }
    Index doppler_count() const { return static_cast<Index>(d_dopplers.size()); }
    /// In symbols.
    Index early(const Support& support) const
    {
        return static_cast<Index>(d_earlies[support.early]);
    }
    /// The frame as it is sent, with the support's max_delay and max_doppler.
    FrameGeometry assuming(const Support& support) const;
    /// The least support that holds `support` and a path, or comes nearest to it; in symbols and
    /// Hz.
    Support widened(Support support, double delay, double doppler) const;

private:
    FrameGeometry d_frame;
    std::vector<double> d_earlies; ///< symbols, as is the next
    std::vector<double> d_lates;
    std::vector<double> d_dopplers; ///< Hz
    Index d_planned_doppler = 0;
};

} // namespace gr::zakotfs::kernel
