// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/sync/synchronizer.h>

#include "core/numeric.h"
#include "sync/antenna_array.h"
#include "sync/antenna_selection.h"
#include "sync/beacon_scanner.h"
#include "sync/carrier_tracker.h"
#include "sync/frame_tracker.h"
#include "sync/resampler.h"

#include <deque>
#include <optional>

namespace gr::zakotfs::kernel {

namespace {

// Noise passes a quality q with probability (1 - q)^139 at each start and offset tried.
constexpr float acquisition_threshold = 0.2F;
constexpr float tracking_threshold = 0.09F;

/// The quality that noise passes as seldom under a shorter beacon, such as a UT's own preamble.
double equal_false_alarm_threshold(double quality, const Timeline& timeline,
                                   const SyncConfig& config)
{
    return 1.0 - std::pow(1.0 - quality, std::max(1.0, 139.0 / beacon_chips(timeline, config)));
}

std::vector<Exciser::Band> ut_bands(const SyncConfig& config, double sample_rate)
{
    const double margin = (config.max_doppler + config.max_carrier_offset) / sample_rate;
    std::vector<Exciser::Band> bands;
    bands.reserve(config.bands.size());
    for (const auto& [centre, bandwidth] : config.bands) {
        bands.push_back({centre / sample_rate, bandwidth / sample_rate, margin});
    }
    return bands;
}

/// Of the part of a long beacon that a glance uses. Noise passes `glance_threshold` at one start
/// and offset in two million, and a beacon that can be acquired has three times as much.
constexpr double glance_chips = 256.0;
constexpr double glance_threshold = 0.055;
/// So many windows are searched in full after a lock or the start. Later, one in so many is, for
/// the channel may have a notch where the glance looks. A prime falls on all parts of the frame.
constexpr Index eager_windows = 4;
constexpr Index full_search_stride = 17;

// In frames.
constexpr Index backfill = 4;        // given out from before the first beacon found
constexpr Index least_settling = 16; // held back after a lock, for the estimates to average
constexpr Index most_settling = Synchronizer::most_held;
constexpr Index misses_to_reacquire = 2;
constexpr Index holding = 8; // held back in case the search finds a new timing for them
constexpr Index misses_to_unlock = 20;

class BeaconSynchronizer final : public Synchronizer
{
public:
    BeaconSynchronizer(const Timeline& timeline, const SyncConfig& config)
        : d_timeline(timeline),
          d_chip(timeline.sample_rate / config.beacon_bandwidth),
          d_gate(1.5 * d_chip + config.max_delay * timeline.sample_rate),
          d_beacon_delay(static_cast<double>(timeline.beacon_start) +
                         config.first_path_delay * timeline.sample_rate),
          d_acquisition_threshold(
              equal_false_alarm_threshold(acquisition_threshold, timeline, config)),
          d_tracking_threshold(equal_false_alarm_threshold(tracking_threshold, timeline, config)),
          // The wider the Doppler spread, the more beacons it takes.
          d_settling(std::clamp(ceil_index(config.max_doppler / resolution() * most_settling),
                                least_settling, most_settling)),
          d_search(searcher(config)),
          // A carrier further off than this lies in the beacon's sidelobes, and is missed.
          d_track(timeline, config, ceil_index(4.0 * d_gate), timeline.period,
                  1.6 * config.max_doppler + resolution()),
          d_tracker(static_cast<double>(timeline.period), d_chip),
          d_carrier(0.7 * config.max_doppler + 0.03 * resolution(), resolution(),
                    static_cast<double>(timeline.period) / timeline.sample_rate),
          d_array(timeline, config.doppler_period / timeline.sample_rate,
                  config.max_delay * timeline.sample_rate,
                  config.max_doppler / timeline.sample_rate, ut_bands(config, timeline.sample_rate),
                  config.has_groups),
          d_selection(timeline.antennas, beacon_chips(timeline, config)),
          d_output(timeline.antennas * (timeline.lead + timeline.period + timeline.trail))
    {
        if (const double chips = beacon_chips(timeline, config); chips >= 2.0 * glance_chips) {
            SyncConfig narrow = config;
            narrow.beacon_bandwidth *= glance_chips / chips;
            d_glance.emplace(searcher(narrow));
        }
        d_array.measure_at_start();
        report_antennas();
    }

    Index push(const Complex* samples, Index count) override
    {
        require(d_timeline.antennas == 1, "the synchroniser needs a stream for each antenna");
        return push_antennas(&samples, count);
    }

    Index push_antennas(const Complex* const* samples, Index count) override
    {
        // Each step sees just the samples that it needs, so the cutting of the stream cannot
        // matter.
        const Index changes = d_changes;
        Index taken = 0;
        while (!ready() && d_changes == changes) {
            const Index needed = std::min(track_needs(), search_needs());
            if (needed <= d_array.end()) {
                step();
            } else if (taken < count) {
                const Index part = std::min(d_array.lacking(needed), count - taken);
                d_array.push(samples, taken, part);
                taken += part;
            } else {
                break;
            }
        }
        return taken;
    }

    void mark_gap() override
    {
        d_suspect_gap = true;
        d_tracker.distrust_timing();
        d_array.measure_soon();
    }

    void finish() override
    {
        d_array.finish();
        report_antennas();
        const auto frame_begun = [&] {
            return d_tracker.frame_start() + static_cast<double>(d_timeline.trail) +
                       0.05 * d_tracker.period() <
                   static_cast<double>(latest_end());
        };
        while (searching() && d_search_start < latest_end()) {
            step();
        }
        while (d_status.locked && frame_begun()) {
            track();
        }
        release(d_held);
    }

    bool ready() const override { return !d_released.empty(); }

    Output pop() override
    {
        const Frame frame = d_released.front();
        d_released.pop_front();
        // A frame goes out with its trail, so that the matched filters need not wait for the next.
        const Index from = d_status.frames++ == 0 ? -d_timeline.lead : d_timeline.trail;
        const Index count = d_timeline.period + d_timeline.trail - from;
        const double step = frame.period / static_cast<double>(d_timeline.period);
        const double first = frame.start + step * static_cast<double>(from);
        const double turns = frame.offset / d_timeline.sample_rate * step;
        for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
            d_resampler.resample(d_array[antenna], first, step, count, d_phase, turns,
                                 &d_output[antenna * count]);
        }
        d_phase = std::remainder(d_phase + turns * static_cast<double>(count), 1.0);
        return {{d_output.data(), count}, first_antenna_sample(first), frame.starts_lock};
    }

    const SyncStatus& status() const override { return d_status; }

private:
    struct Frame {
        double start;
        double period;
        double offset;
        bool starts_lock;
    };
    static constexpr Index never = Index{1} << 62;

    BeaconScanner searcher(const SyncConfig& config) const
    {
        const auto length = static_cast<Index>(d_timeline.beacon.size());
        return {d_timeline, config,
                std::min(4 * length, 2 * d_timeline.period) + ceil_index(8.0 * d_gate),
                2 * d_timeline.period, config.max_carrier_offset + config.max_doppler};
    }
    /// The beacon's resolution in frequency, Hz.
    double resolution() const
    {
        return d_timeline.sample_rate / static_cast<double>(d_timeline.beacon.size());
    }
    /// At the stream's end, an early antenna has frames that a late one lacks.
    Index latest_end() const
    {
        Index latest = d_array.end();
        for (const SampleHistory& history : d_array.histories()) {
            latest = std::max(latest, history.end());
        }
        return latest;
    }
    /// The status speaks of the first antenna's stream.
    double first_antenna_sample(double sample) const
    {
        return sample + static_cast<double>(d_array[0].offset().delay);
    }
    void report_estimates()
    {
        d_status.frame_start = first_antenna_sample(d_tracker.frame_start());
        d_status.carrier_offset =
            d_carrier.offset() + d_array[0].offset().carrier * d_timeline.sample_rate;
        report_antennas();
    }
    void report_antennas()
    {
        d_status.antenna_delays.clear();
        d_status.antenna_carriers.clear();
        for (const AntennaArray::Offset& offset : d_array.offsets()) {
            d_status.antenna_delays.push_back(offset.delay);
            d_status.antenna_carriers.push_back(offset.carrier * d_timeline.sample_rate);
        }
    }

    bool searching() const
    {
        return !d_status.locked || d_misses >= (d_suspect_gap ? 1 : misses_to_reacquire);
    }
    double expected_beacon() const { return d_tracker.frame_start() + d_beacon_delay; }
    Index track_start() const { return floor_index(expected_beacon() - 2.0 * d_gate); }
    Index search_needs() const { return searching() ? d_search_start + d_search.size() : never; }
    Index track_needs() const
    {
        return d_status.locked
                   ? std::max(track_start() + d_track.size(), frame_end(d_tracker.frame_start()))
                   : never;
    }
    Index frame_end(double start) const
    {
        return ceil_index(start + d_tracker.period()) + d_timeline.trail + FractionalDelay::reach +
               1;
    }
    double oldest_held() const
    {
        return d_tracker.frame_start() - static_cast<double>(d_held) * d_tracker.period();
    }

    void step()
    {
        Index needed = searching() ? d_search_start - (backfill + 2) * d_timeline.period : never;
        if (d_status.locked) {
            needed = std::min(needed, floor_index(oldest_held()) - 2 * d_timeline.period);
        }
        if (!ready()) {
            d_array.forget_before(needed - d_timeline.lead - std::abs(d_timeline.beacon_start));
        }
        d_status.interfered = d_array[0].interfered();
        if (search_needs() < track_needs()) {
            search();
        } else {
            track();
        }
    }

    BeaconScanner::Peak scan_next_window(BeaconScanner& scanner)
    {
        for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
            d_array[antenna].read(d_search_start, scanner.size(), scanner.window(antenna));
        }
        return scanner.scan();
    }

    /// A wide band takes too long to search all the time, so its middle is looked at first.
    bool is_worth_searching()
    {
        if (!d_glance || ++d_empty_windows <= eager_windows ||
            d_empty_windows % full_search_stride == 0) {
            return true;
        }
        return scan_next_window(*d_glance).quality > glance_threshold;
    }

    void search()
    {
        const BeaconScanner::Peak peak =
            is_worth_searching() ? scan_next_window(d_search) : BeaconScanner::Peak{};
        // A peak at the window's end may be the flank of one beyond it, which the next window has.
        const Index fresh = d_search.span() - ceil_index(4.0 * d_gate);
        const double beacon = static_cast<double>(d_search_start) + peak.start;
        d_search_start += fresh;
        if (peak.quality > d_acquisition_threshold &&
            peak.start < static_cast<double>(fresh) + 2.0 * d_gate) {
            d_empty_windows = 0;
            d_selection.reset();
            watch_antennas(peak);
            d_array.measure_soon();
            lock(beacon - d_beacon_delay, peak.offset);
        }
    }

    void lock(double frame_start, double offset)
    {
        const auto period = static_cast<double>(d_timeline.period);
        const bool same_radio = d_status.locked && d_carrier.fits(offset);
        double earliest = std::max(frame_start - backfill * period, d_given_until - period / 2.0);
        if (d_status.locked) {
            // Lost samples bring frames earlier. Counting so keeps a long packet's frames in step.
            release(d_held - d_misses);
            earliest = oldest_held() - period * 15.0 / 16.0;
        }
        d_tracker.start(frame_start, same_radio);
        if (!same_radio) {
            d_carrier.start(offset);
        }
        d_held = std::max<Index>(0, floor_index((frame_start - earliest) / period + 1e-6));
        d_age = same_radio ? d_age : 0;
        d_misses = 0;
        d_new_lock = true;
        ++d_status.locks;
        report_estimates();
        set_locked(true);
    }

    /// The beacons so far may have been timed on an antenna that has now been moved.
    void follow_realignment()
    {
        if (std::exchange(d_realignments, d_array.realignments()) == d_array.realignments()) {
            return;
        }
        bool was_in_gate = false;
        const std::vector<AntennaArray::Offset> offsets = d_array.offsets();
        for (std::size_t antenna = 0; antenna < offsets.size(); ++antenna) {
            const auto moved = static_cast<double>(
                std::abs(offsets[antenna].delay - d_status.antenna_delays[antenna]));
            was_in_gate = was_in_gate || (moved > 0.0 && moved < 2.0 * d_gate);
        }
        if (was_in_gate) {
            if (d_age < d_settling) { // the clock was learnt from both timings
                d_tracker.start(d_tracker.frame_start(), false);
                d_age = std::min<Index>(d_age, 1);
            }
            d_tracker.distrust_timing();
        }
    }

    void track()
    {
        follow_realignment();
        const Index first = track_start();
        for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
            d_array[antenna].read(first, d_track.size(), d_track.window(antenna),
                                  d_carrier.offset() / d_timeline.sample_rate);
        }
        const BeaconScanner::Peak peak =
            d_track.scan(d_selection.without_beacon(), d_acquisition_threshold);
        const double error = static_cast<double>(first) + peak.start - expected_beacon();
        if (peak.quality > d_tracking_threshold && std::abs(error) < d_gate) {
            watch_antennas(peak);
            d_tracker.correct(error);
            const CarrierTracker before = d_carrier;
            if (d_age == 0) {
                // The same beacon as the search's, whose interpolation between carriers is biased.
                d_carrier.start(d_carrier.offset() + peak.offset);
            } else if (const Index stepped = d_carrier.correct(peak.offset)) {
                // The frames from before the step keep the old carrier, and the rest wait for the
                // new.
                const CarrierTracker after = std::exchange(d_carrier, before);
                release(d_age < d_settling / 2 ? 0 : d_held - stepped + 1);
                d_carrier = after;
                d_age = std::min(d_age, d_settling / 2);
            }
            d_search_start = floor_index(expected_beacon() + 4.0 * d_gate);
            d_misses = d_empty_windows = 0;
            d_suspect_gap = false;
            ++d_status.beacons;
            d_status.quality +=
                (peak.quality - d_status.quality) / static_cast<double>(d_status.beacons);
        } else {
            ++d_misses;
        }
        report_estimates();
        d_status.clock_offset = d_tracker.period() / static_cast<double>(d_timeline.period) - 1.0;
        d_tracker.advance();
        d_carrier.advance();
        ++d_held;
        ++d_age;

        if (d_misses >= misses_to_unlock) {
            d_held = 0;
            set_locked(false);
        } else if (d_misses >= holding) {
            release(d_held - holding);
        } else if (d_misses == 0 && ((d_age >= d_settling && !d_carrier.suspects_step()) ||
                                     d_held > most_settling + backfill)) {
            release(d_held);
        }
    }

    /// An antenna that keeps missing the beacon may have slipped against the others.
    void watch_antennas(const BeaconScanner::Peak& peak)
    {
        d_selection.add(peak.shares);
        d_array.prefer(d_selection.best());
        if (!d_selection.without_beacon().empty()) {
            d_array.measure_soon();
        }
    }

    void release(Index count)
    {
        for (Index i = 0; i < count; ++i) {
            d_released.push_back({oldest_held(), d_tracker.period(),
                                  d_carrier.offset_before(d_held),
                                  std::exchange(d_new_lock, false)});
            --d_held;
            d_given_until = oldest_held();
        }
    }

    void set_locked(bool locked)
    {
        d_status.locked = locked;
        // Several changes may fall within one of the history's blocks, and each must show.
        d_status.changed_at =
            std::max(d_status.changed_at + 1, d_array.end() + d_array[0].offset().delay);
        ++d_changes;
    }

    Timeline d_timeline;
    double d_chip; ///< samples, as are the next two
    double d_gate; ///< how far a beacon may lie from where it is expected
    double d_beacon_delay;
    double d_acquisition_threshold;
    double d_tracking_threshold;
    Index d_settling;
    BeaconScanner d_search;
    std::optional<BeaconScanner> d_glance;
    BeaconScanner d_track;
    FrameTracker d_tracker;
    CarrierTracker d_carrier;
    AntennaArray d_array;
    AntennaSelection d_selection;
    Resampler d_resampler;
    Buffer<Complex> d_output;
    std::deque<Frame> d_released;
    SyncStatus d_status;
    Index d_search_start = -16; ///< a beacon may begin with the stream
    Index d_held = 0;           ///< frames before the tracker's that have not been released
    Index d_empty_windows = 0;  ///< since the beacon was last found
    Index d_age = 0;
    Index d_changes = 0;
    Index d_misses = 0;
    Index d_realignments = 0;
    double d_given_until = static_cast<double>(d_timeline.lead);
    double d_phase = 0.0;
    bool d_suspect_gap = false;
    bool d_new_lock = false;
};

} // namespace

std::unique_ptr<Synchronizer> Synchronizer::make(const Timeline& timeline, const SyncConfig& config)
{
    const double rate = timeline.sample_rate;
    require(timeline.beacon.size() >= 24, "synchronisation needs a plan with a beacon; use "
                                          "plan.with_beacon(), or the key beacon: true");
    require(beacon_chips(timeline, config) >= 24.0 && config.beacon_bandwidth <= 1.001 * rate &&
                std::abs(config.beacon_centre) <= rate,
            "the beacon's band does not fit its waveform");
    require(config.max_carrier_offset >= 0.0 && config.max_carrier_offset <= rate / 2.0,
            "max_carrier_offset must lie between 0 and half the sample rate");
    require(config.doppler_period > 0.0, "doppler_period must be positive");
    require(config.max_doppler >= 0.0 && config.max_doppler <= rate / 2.0,
            "max_doppler must lie between 0 and half the sample rate");
    require(config.first_path_delay >= 0.0 && config.first_path_delay <= config.max_delay &&
                config.max_delay * rate <= static_cast<double>(timeline.period),
            "the delays must lie within one period");
    return std::make_unique<BeaconSynchronizer>(timeline, config);
}

} // namespace gr::zakotfs::kernel
