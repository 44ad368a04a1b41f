// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/channel/multipath.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <functional>

namespace gr::zakotfs::kernel {

struct FadingConfig {
    std::vector<double> delays;    ///< s
    std::vector<double> powers_db; ///< relative; they are scaled to a total of 1
    double max_doppler = 0.0;      ///< each Doppler is this times the cosine of a uniform angle
    bool rayleigh = true;          ///< else constant modulus
    bool continuous = false;       ///< else redrawn each frame
    std::uint64_t seed = 0;        ///< mixed with the UT's name, so UTs may share one
    Index antenna = 0;             ///< all antennas see the same delays and Dopplers
    double correlation = 0.0;      ///< of a path's gains at neighbouring antennas
    bool line_of_sight = false;    ///< the first path is steady, at 0.7 of max_doppler
    bool jakes = false; ///< each tap is a sum of rays, also when it is redrawn each frame
    /// A Doppler common to all paths: shift + rate t + the trajectory, with t = start + stream
    /// time.
    double doppler_shift = 0.0;
    double doppler_rate = 0.0;
    double start = 0.0;
    std::vector<double> trajectory{}; ///< Hz, at even steps over one cycle, after which it repeats
    double trajectory_cycle = 0.0;    ///< s
    Index change_delay = 0; ///< samples by which the paths change later than midway between bursts
    /// If any, these take the place of the random paths: a set for each frame, and round again.
    /// Their t = 0 is that frame's time zero. If `continuous` it is `start` before frame 0's.
    std::vector<Paths> replay{};
};

/// A random or replayed multipath channel for one UT.
///
/// The paths change once a frame, midway between the UT's bursts. A continuous Rayleigh tap is a
/// sum of 16 equal sinusoids, and its change leaves every phase unbroken.
class ZAKOTFS_API FadingChannel : public Multipath
{
public:
    /// Called as each frame begins, with paths whose t = 0 is that frame's time zero.
    using Listener = std::function<void(Index frame, const Paths& paths)>;

    FadingChannel(const FrameGeometry& frame, FadingConfig config, Listener listener = {});

    /// Takes effect when the next frame begins.
    void set_max_doppler(double max_doppler);
    double max_doppler() const { return d_config.max_doppler; }

    void pull(Complex* out, Index count) override;

private:
    void begin_frame();
    Paths random_paths(Index time_zero);
    Paths replayed_paths() const;
    double common_doppler(double time) const;
    void add_common_doppler(Paths& paths, Index time_zero);

    Timeline d_timeline;
    std::string d_name;
    FadingConfig d_config;
    Listener d_listener;
    std::vector<double> d_amplitudes;
    Index d_change_offset; ///< from a frame's time zero
    Index d_next_change = 0;
    Index d_frame = 0;
    /// The integral of max_doppler over time is d_swept at d_swept_until, then grows at
    /// d_sweep_rate.
    double d_swept = 0.0;
    Index d_swept_until = 0;
    double d_sweep_rate = 0.0;
    double d_common_turns = 0.0; ///< at the frame's first sample
};

} // namespace gr::zakotfs::kernel
