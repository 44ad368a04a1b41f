// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/antenna_array.h"
#include "sync/preamble_search.h"
#include "sync/ranging_tracker.h"
#include "sync/sidelobe_canceller.h"

namespace gr::zakotfs::kernel {

/// Measures one UT: its preamble and the noise under it in every frame, and while the preamble is
/// missing, its ranging signal. Times are samples of the radio's stream.
class UtMonitor
{
public:
    /// The frames that one look at the preamble's timing takes.
    static constexpr Index block = 4;

    /// The preamble's timing in the last block.
    struct Timing {
        double slip;     ///< how much later than usual, modulo the period
        double variance; ///< of that, as fading and noise have made it lately
        bool moved;      ///< beyond the delays that are measured in every frame
        double strength; ///< ranks those that have moved
        /// The slip in the block's last frame alone, if that shows the preamble near its place.
        std::optional<double> latest;
    };

    /// `slot` is the length that all UTs' preambles span.
    UtMonitor(const UtSignals& signals, Index index, const Timeline& timeline, Index slot);

    /// The samples before and after a frame's time zero that add() reads, whichever are more.
    Index reach() const;
    /// Takes a frame. It searches for a ranging signal on the first antenna in `listening`, and on
    /// all of them if it hears only a part of each repeat.
    void add(const AntennaArray& antennas, Index time_zero, const std::vector<Index>& listening);
    /// Ends the interval that began with `frame`, and whose frames' time zeros have this mean.
    void close(Index frame, double time_zero, std::vector<UtMeasurement>& found);

    /// Whether the frame just added makes a whole block without the preamble.
    bool has_just_vanished() const { return d_missing == block && is_expected(); }
    /// Looks back over the block that ends with this frame, through the whole period if need be.
    std::optional<Timing> find_timing(const AntennaArray& antennas, Index time_zero);
    /// Whether the base station should follow this UT's timing, as it was in place till now.
    bool holds_the_timeline() const { return d_blocks_in_place >= settled && !d_slip; }
    /// Takes what find_timing() gave, when the timeline stays. Appends the news of a slip.
    void settle(const std::optional<Timing>& timing, Index frame, Index time_zero,
                std::vector<UtMeasurement>& found);
    /// Forgets what was measured on a timeline that has now moved.
    void retimed();

    bool is_aligned() const { return d_aligned; }
    bool is_heard() const { return d_aligned || d_tracker.is_sure(); }
    /// Of its preamble on each antenna, when that was last measured; 0 where it was useless.
    const std::vector<double>& snrs() const { return d_snrs; }

private:
    /// In blocks. Another UT's preamble that has slipped may pass for this one's for a moment.
    static constexpr Index settled = 4;

    /// Into d_rows, with zeros for a dead antenna. read() also cancels interference.
    void read_live(const AntennaArray& antennas, Index first, Index count, double turns);
    const Complex* read(const AntennaArray& antennas, Index first, Index count, double turns = 0.0);
    void measure_preamble(const AntennaArray& antennas, Index time_zero);
    bool is_expected() const;
    std::optional<Timing> search_period(const AntennaArray& antennas, Index time_zero);
    UtMeasurement blank(Index frame, double time_zero) const;
    void end_search(Index frame);

    UtSignals d_signals;
    Index d_index;
    Timeline d_timeline;
    Index d_slot;
    double d_reach;
    Buffer<Complex> d_replica;
    Buffer<Complex> d_reference;
    PathProfile d_interval;
    std::vector<PathProfile> d_recent; ///< one for each frame of the last block
    RangingSearch d_search;
    RangingTracker d_tracker;
    PreambleSearch d_preamble_search;
    SidelobeCanceller d_canceller;
    Buffer<Complex> d_rows;
    Buffer<Complex> d_probed;
    std::vector<double> d_energies;
    std::vector<double> d_noises; ///< by antenna, summed over the interval
    std::vector<double> d_snrs;
    double d_power_bias = 1.0;
    bool d_aligned = false;

    Index d_frames = 0;
    std::optional<Index> d_heard_at; ///< the frame
    Index d_missing = 0;             ///< frames in a row
    double d_snr = 0.0;              ///< of the last frame's correlation
    double d_usual_snr = 0.0;
    double d_usual_delay = 0.0;
    double d_delay_variance;
    Index d_blocks_in_place = 0;
    std::optional<double> d_slip; ///< that the UT has been told of
};

} // namespace gr::zakotfs::kernel
