// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/zakotfs/kernel/channel/fading.h>

namespace gr::zakotfs {

/// Fixed paths with fractional delays and Dopplers. Output n belongs to input n; tags stay put.
/// Port "paths" gives the paths at the start and after each change.
class ZAKOTFS_API multipath_channel : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<multipath_channel>;
    /// The first sample is at t = first_sample / sample_rate.
    static sptr make(double sample_rate, const kernel::Paths& paths,
                     kernel::Index first_sample = 0);

    virtual void set_paths(const kernel::Paths& paths) = 0;
    virtual kernel::Paths paths() = 0;
};

/// Random paths from a power-delay profile. Output n belongs to input n; tags stay put.
/// Port "paths" gives each frame's true paths.
class ZAKOTFS_API fading_channel : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<fading_channel>;
    static sptr make(const kernel::FrameGeometry& frame, const kernel::FadingConfig& config);

    /// Takes effect with the next frame.
    virtual void set_max_doppler(double max_doppler) = 0;
    virtual double max_doppler() = 0;
};

/// Adds Gaussian noise of variance 10^(-snr_db / 10) to each sample. Tags stay put.
class ZAKOTFS_API gaussian_noise : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<gaussian_noise>;
    static sptr make(double snr_db, std::uint64_t seed = 0);

    virtual void set_snr_db(double snr_db) = 0;
    virtual double snr_db() = 0;
};

/// Adds its inputs. Unlike the stock adder it runs until the last of them ends. Tags stay put.
class ZAKOTFS_API uplink_sum : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<uplink_sum>;
    static sptr make();
};

} // namespace gr::zakotfs
