// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <memory>

namespace gr::zakotfs::kernel {

struct SyncConfig {
    double beacon_centre = 0.0;      ///< Hz
    double beacon_bandwidth = 0.0;   ///< Hz
    double max_delay = 0.0;          ///< s, the largest of any UT
    double max_doppler = 0.0;        ///< Hz, likewise
    double first_path_delay = 0.0;   ///< s; where the first path is put, which lets a UT be early
    double max_carrier_offset = 0.0; ///< Hz
    double doppler_period = 60e3; ///< Hz, the largest of any UT: the spacing of its pilot's lines
    bool has_neighbours = false; ///< other UTs, perhaps far stronger, send beside the beacon's band
    /// The centre and bandwidth of each UT, in Hz, lest a narrow one be taken for an interferer.
    std::vector<std::pair<double, double>> bands = {};
    bool has_groups = false; ///< UTs share an allocation, so their data may cancel between antennas
};

struct SyncStatus {
    bool locked = false;
    Index locks = 0;             ///< times that a new frame timing was taken up
    Index beacons = 0;           ///< found so far
    Index frames = 0;            ///< given out so far
    Index changed_at = 0;        ///< input samples seen when the lock was last gained or lost
    double frame_start = 0.0;    ///< input sample of the last tracked frame's time zero
    double carrier_offset = 0.0; ///< Hz
    double clock_offset = 0.0;   ///< input samples per period over the plan's, less 1
    double quality =
        0.0; ///< the mean share of the beacons' energy that their strongest path explains
    double interfered = 0.0; ///< the share of the stream from which an interferer was removed
    /// How much later, in samples, and how much higher, in Hz, each antenna is than the first.
    /// These are taken out. A difference that the plan's channel can explain is left, and is 0.
    std::vector<Index> antenna_delays;
    std::vector<double> antenna_carriers;
};

/// From a radio's samples to the plan's timeline: finds the beacon, follows its timing and carrier
/// offset, removes DC and narrowband interferers, and resamples. F frames come out as lead + F *
/// period + trail samples.
///
/// After a lock, frames are held back until the estimates have settled, and then given out from
/// a little before the first beacon. Nothing comes out while there is no lock.
class ZAKOTFS_API Synchronizer
{
public:
    /// The most frames that it holds back after a lock.
    static constexpr Index most_held = 64;

    struct Output {
        Span<Complex> samples; ///< lasts until the next call; each further antenna's follow it
        double first_input;    ///< the input sample that samples[0] stands for
        bool starts_lock;
    };

    static std::unique_ptr<Synchronizer> make(const Timeline& timeline, const SyncConfig& config);
    virtual ~Synchronizer() = default;

    /// Takes samples until a frame is ready or the lock changes; returns how many it took.
    virtual Index push(const Complex* samples, Index count) = 0;
    /// The same with as many samples from each antenna. They may be up to 2048 samples and
    /// 12 kHz apart, and come out on one timing and carrier.
    virtual Index push_antennas(const Complex* const* samples, Index count) = 0;
    /// Says that samples may be missing before the next one pushed.
    virtual void mark_gap() = 0;
    /// Ends the stream, which frees the frames held back.
    virtual void finish() = 0;
    virtual bool ready() const = 0;
    virtual Output pop() = 0;
    virtual const SyncStatus& status() const = 0;
};

} // namespace gr::zakotfs::kernel
