// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/path_profile.h"
#include "sync/ranging_search.h"

namespace gr::zakotfs::kernel {

/// Follows a ranging signal that has been found, and reads the UT's place in its stream from the
/// overlay.
class RangingTracker
{
public:
    RangingTracker(const UtSignals& signals, double reach, Index antennas);

    void start(const RangingSearch::Found& found);
    void stop() { d_following = false; }
    bool following() const { return d_following; }
    /// Whether it has read the overlay, which no spur or dead antenna can mimic.
    bool is_sure() const { return d_following && d_place; }
    /// Takes a window for each antenna, with carrier() taken out. It has listen_length samples from
    /// the stream's sample `first` on, and margin() more on each side.
    void add(const Complex* windows, Index first);
    /// Ends an interval. Measurements wait until the overlay has been read, and are then appended.
    /// Returns whether any was.
    bool close(UtMeasurement measurement, std::vector<UtMeasurement>& found);
    Index margin() const { return d_profile.margin(); }
    double carrier() const { return d_carrier; }

private:
    void weigh_sign(Index repeat, double soft_sign);
    void read_overlay();

    Index d_length;
    Index d_listen_length;
    Index d_antennas;
    PathProfile d_profile;
    Buffer<Complex> d_replica; ///< two repeats, as are the next two
    Buffer<Complex> d_reference;
    Buffer<Complex> d_overlay;

    bool d_following = false;
    double d_offset = 0.0; ///< the stream's sample less the UT's, at d_time, but for whole repeats
    double d_time = 0.0;
    double d_drift = 0.0;
    double d_carrier = 0.0;
    double d_time_sum = 0.0;
    double d_offset_sum = 0.0;
    Index d_windows = 0; ///< in those two sums
    Index d_intervals = 0;
    Index d_misses = 0;

    std::vector<float> d_scores; ///< for each place in the overlay's cycle
    double d_score_variance = 0.0;
    std::optional<Index> d_place;
    std::vector<UtMeasurement> d_waiting;
};

} // namespace gr::zakotfs::kernel
