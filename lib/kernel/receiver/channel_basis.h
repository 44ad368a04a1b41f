// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

// Karhunen-Loeve bases for the channels that a plan allows. Their functions are scaled so that a
// unit-power channel has independent coefficients of unit variance. Each prior has a weak skirt
// beyond max_delay and max_doppler, for plans that understate them and for UTs slightly off time
// or frequency.

/// Filters over the delays [-reach, k_max + reach], mutually orthogonal. Paths may be up to `early`
/// symbols early.
std::vector<std::vector<Complex>> delay_basis(const FrameGeometry& frame, Index reach, Index early);

/// Unit vectors over the pilot region's delay taps along which no allowed channel has any power.
std::vector<std::vector<Complex>> empty_delay_directions(const FrameGeometry& frame);

/// Real functions over `count` snapshots of the channel as the pilot sees it, and their powers.
struct SnapshotBasis {
    std::vector<float> powers;
    Buffer<float> values; ///< [function][snapshot], of unit norm
};
/// `weights` holds, for each of the window's pulses, its share in the snapshot named by
/// `snapshots`.
SnapshotBasis snapshot_basis(const FrameGeometry& frame, const std::vector<float>& weights,
                             const std::vector<Index>& snapshots, Index count);

/// Real functions of time over one stretch of the window's pulses.
struct TimeSegment {
    Index start = 0;
    Index length = 0;     ///< a multiple of 32
    Index functions = 0;  ///< a multiple of 4; spare ones are zero
    Buffer<float> values; ///< [function][pulse], each value twice, to suit interleaved complex data
    /// Each function's mean square as the pilot pulses see it, where they are orthogonal too,
    /// and as all the pulses do.
    std::vector<float> pilot_power;
    std::vector<float> data_power;
    /// [Doppler][function]: the coefficients of each exponential of the prior. Independent weights
    /// of unit variance on these make the whole prior.
    std::vector<Complex> exponentials;
};

/// A long frame is cut into segments, which bounds the functions at work on any one pulse.
std::vector<TimeSegment> time_basis(const FrameGeometry& frame, Index padded_length);

} // namespace gr::zakotfs::kernel
