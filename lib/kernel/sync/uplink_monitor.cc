// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/sync/uplink_monitor.h>

#include "core/numeric.h"
#include "sync/ranging_tracker.h"

namespace gr::zakotfs::kernel {

namespace {

/// Of an aligned preamble. Noise and data give about 1, and 31 clean chips about 31.
constexpr double least_peak_to_floor = 5.0;
/// In frames. In longer sums the clocks' drift would smear the peak.
constexpr Index longest_search = 3 * UplinkMonitor::interval;

/// How far a UT may be from where it is expected, in samples.
double reach_of(const UtSignals& signals, double sample_rate)
{
    return std::max(2.0 * signals.preamble_chip, 3e-6 * sample_rate) + signals.max_delay / 2.0;
}

/// Measures one UT: its preamble in every frame, and while that is missing, its ranging signal.
class UtMonitor
{
public:
    UtMonitor(const UtSignals& signals, Index index, double sample_rate)
        : d_signals(signals),
          d_index(index),
          d_replica(replica_of(signals.preamble)),
          d_reference(replica_of(signals.preamble, true)),
          d_profile(static_cast<Index>(signals.preamble.size()), signals.preamble_chip,
                    reach_of(signals, sample_rate)),
          d_search(signals),
          d_tracker(signals, reach_of(signals, sample_rate)),
          d_window(d_profile.window_size())
    {
        // A short sequence's own sidelobes bias the power by up to a decibel, so it is measured
        // clean.
        std::copy(d_replica.begin(), d_replica.end(), d_window.begin() + d_profile.margin());
        d_profile.add(d_window.data(), d_replica.data(), d_reference.data());
        d_power_bias = d_profile.take().power * static_cast<double>(d_replica.size());
    }

    /// The samples before and after a frame's time zero that it reads, whichever are more.
    Index reach() const
    {
        return std::max(std::abs(d_signals.preamble_start) + d_profile.window_size(),
                        std::abs(d_signals.listen_start) + d_signals.listen_repeats * repeat() +
                            d_tracker.margin());
    }

    void add(const SampleHistory& history, Index time_zero)
    {
        history.read(time_zero + d_signals.preamble_start - d_profile.margin(),
                     d_profile.window_size(), d_window.data());
        d_profile.add(d_window.data(), d_replica.data(), d_reference.data());
        for (Index i = 0; !d_aligned && i < d_signals.listen_repeats; ++i) {
            const Index first = time_zero + d_signals.listen_start + i * repeat();
            if (d_tracker.following()) {
                d_tracker.add(history, first);
            } else {
                d_search.add(history, first);
            }
        }
    }

    /// Ends the interval that began with `frame`, and whose frames' time zeros have this mean.
    void close(Index frame, double time_zero, std::vector<UtMeasurement>& found)
    {
        const PathProfile::Result preamble = d_profile.take();
        UtMeasurement measurement;
        measurement.ut = d_index;
        measurement.frame = frame;
        measurement.time = time_zero + static_cast<double>(d_signals.preamble_start) +
                           static_cast<double>(d_replica.size()) / 2.0;
        const double noise = d_search.take_noise();
        d_aligned = preamble.peak_to_floor > least_peak_to_floor;
        if (d_aligned) {
            measurement.state = UtMeasurement::State::aligned;
            measurement.sent = measurement.time - preamble.delay;
            measurement.carrier = preamble.carrier;
            measurement.power = preamble.power / d_power_bias;
            measurement.clarity = preamble.peak_to_floor;
            measurement.looks = preamble.looks;
            d_tracker.stop();
            d_search.reset();
        } else if (!d_tracker.following()) {
            measurement.noise = noise;
            end_search(frame);
        } else if (d_tracker.close(measurement, found)) {
            return;
        }
        found.push_back(measurement);
    }

private:
    Index repeat() const { return static_cast<Index>(d_signals.ranging.size()); }

    void end_search(Index frame)
    {
        const auto peak = d_search.peak();
        if (peak) {
            d_tracker.start(*peak);
        }
        if (peak || frame % longest_search == 0) {
            d_search.reset();
        }
    }

    UtSignals d_signals;
    Index d_index;
    Buffer<Complex> d_replica;
    Buffer<Complex> d_reference;
    PathProfile d_profile;
    RangingSearch d_search;
    RangingTracker d_tracker;
    Buffer<Complex> d_window;
    double d_power_bias = 1.0;
    bool d_aligned = false;
};

class GridMonitor final : public UplinkMonitor
{
public:
    GridMonitor(const Timeline& timeline, const std::vector<UtSignals>& uts, double comb_spacing)
        : d_timeline(timeline),
          d_histories(timeline.antennas, SampleHistory(timeline.period, comb_spacing))
    {
        for (const UtSignals& signals : uts) {
            d_uts.emplace_back(signals, static_cast<Index>(d_uts.size()), timeline.sample_rate);
            d_reach = std::max(d_reach, d_uts.back().reach());
        }
    }

    void push(const Complex* const* samples, Index count,
              std::vector<UtMeasurement>& found) override
    {
        for (Index taken = 0; taken < count;) {
            const Index part =
                std::min(d_histories.front().lacking(time_zero() + d_reach), count - taken);
            for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
                d_histories[antenna].forget_before(std::min(d_read, time_zero() - d_reach));
                d_histories[antenna].push(samples[antenna] + taken, part);
            }
            taken += part;
            while (time_zero() + d_reach <= d_histories.front().end()) {
                read_until(time_zero() + d_reach);
                measure_frame(found);
            }
        }
    }

    void finish() override
    {
        for (SampleHistory& history : d_histories) {
            history.finish();
        }
        read_until(d_histories.front().end());
    }

    Index available() const override { return static_cast<Index>(d_cleaned.front().size()); }

    void pull(Complex* const* samples, Index count) override
    {
        for (Buffer<Complex>& cleaned : d_cleaned) {
            std::copy_n(cleaned.begin(), count, *samples++);
            cleaned.erase(cleaned.begin(), cleaned.begin() + count);
        }
    }

private:
    /// The DC estimate moves, so samples are read frame by frame, and not as they are pulled.
    void read_until(Index end)
    {
        const Index held = available();
        for (std::size_t antenna = 0; end > d_read && antenna < d_cleaned.size(); ++antenna) {
            d_cleaned[antenna].resize(held + end - d_read);
            d_histories[antenna].read(d_read, end - d_read, &d_cleaned[antenna][held]);
        }
        d_read = std::max(d_read, end);
    }

    Index time_zero() const { return d_timeline.lead + d_frame * d_timeline.period; }

    void measure_frame(std::vector<UtMeasurement>& found)
    {
        const double middle = static_cast<double>(time_zero()) -
                              static_cast<double>((interval - 1) * d_timeline.period) / 2.0;
        for (UtMonitor& ut : d_uts) {
            for (const SampleHistory& history : d_histories) {
                ut.add(history, time_zero());
            }
            if ((d_frame + 1) % interval == 0) {
                ut.close(d_frame + 1 - interval, middle, found);
            }
        }
        ++d_frame;
    }

    Timeline d_timeline;
    std::vector<SampleHistory> d_histories; ///< by antenna
    std::vector<Buffer<Complex>> d_cleaned{d_histories.size()};
    std::vector<UtMonitor> d_uts;
    Index d_reach = 1;
    Index d_frame = 0;
    Index d_read = 0;
};

} // namespace

std::unique_ptr<UplinkMonitor> UplinkMonitor::make(const Timeline& timeline,
                                                   const std::vector<UtSignals>& uts,
                                                   double comb_spacing)
{
    require(timeline.period > 0 && timeline.antennas >= 1 && timeline.antennas <= 8 &&
                timeline.sample_rate > 0.0 && comb_spacing > 0.0,
            "the monitor needs a plan's timeline and Doppler period");
    for (const UtSignals& ut : uts) {
        require(ut.preamble.size() >= 16 && ut.preamble_chip >= 0.9 && ut.bins >= 16 &&
                    ut.bins <= static_cast<Index>(ut.ranging.size()) &&
                    ut.overlay.size() == ut.ranging.size() && ut.listen_repeats >= 1 &&
                    ut.max_delay >= 0.0 && ut.max_delay <= static_cast<double>(timeline.period),
                "a UT's preamble or ranging signal is too short");
        require(ut.max_carrier_offset >= 0.0 && ut.max_carrier_offset <= 0.5,
                "max_carrier_offset must lie between 0 and half the sample rate");
    }
    return std::make_unique<GridMonitor>(timeline, uts, comb_spacing);
}

} // namespace gr::zakotfs::kernel
