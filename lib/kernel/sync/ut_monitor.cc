// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/ut_monitor.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

namespace {

/// Of an aligned preamble. Noise and data give about 1, and 31 clean chips about 31.
constexpr double least_peak_to_floor = 5.0;
constexpr double least_peak_in_a_frame = 3.5;
/// One frame's preamble is missing if its correlation's SNR is under either of these. The second
/// is a share of the usual SNR.
constexpr double least_snr = 10.0;
constexpr double deepest_fade = 1.0 / 30.0;
/// Of PreambleSearch's mean over a block. Noise passes the first at one delay in ten million. The
/// other UTs' preambles are the same in every frame, so within their slot it takes the second.
constexpr double least_peak = 7.0;
constexpr double least_peak_in_slot = 13.0;
/// The seconds for which a UT that has vanished is sought throughout the period.
constexpr double longest_absence = 2.0;
/// The blocks over which the usual delay and SNR are averaged.
constexpr Index averaging = 16;
/// Of the loudest antenna's energy. Removing DC from a stuck converter's samples leaves a rounding
/// error that is the same in every frame, and would pass for a preamble.
constexpr double dead_antenna = 1e-8;

/// How far a UT may be from where it is expected, in samples.
double reach_of(const UtSignals& signals, double sample_rate)
{
    return std::max(2.0 * signals.preamble_chip, 3e-6 * sample_rate) + signals.max_delay / 2.0;
}

} // namespace

UtMonitor::UtMonitor(const UtSignals& signals, Index index, const Timeline& timeline, Index slot)
    : d_signals(signals),
      d_index(index),
      d_timeline(timeline),
      d_slot(slot),
      d_reach(reach_of(signals, timeline.sample_rate)),
      d_replica(replica_of(signals.preamble)),
      d_reference(replica_of(signals.preamble, true)),
      d_interval(static_cast<Index>(d_replica.size()), signals.preamble_chip, d_reach,
                 timeline.antennas),
      d_recent(block, d_interval),
      d_search(signals),
      d_tracker(signals, d_reach, timeline.antennas),
      d_preamble_search(signals, timeline.period),
      d_canceller(timeline.antennas),
      d_rows(timeline.antennas * d_interval.window_size()),
      d_probed(timeline.antennas * signals.noise_probes.size()),
      d_energies(timeline.antennas),
      d_noises(timeline.antennas),
      d_snrs(timeline.antennas, 1.0),
      d_delay_variance(std::pow(d_reach / 8.0, 2.0))
{
    // A short sequence's own sidelobes bias the power by up to a decibel, so it is measured clean.
    std::copy(d_replica.begin(), d_replica.end(), d_rows.begin() + d_interval.margin());
    d_interval.add(d_rows.data(), d_replica.data(), d_reference.data());
    d_power_bias = d_interval.result().powers.front() * static_cast<double>(d_replica.size());
    d_interval.clear();
}

Index UtMonitor::reach() const
{
    return std::max(std::abs(d_signals.preamble_start) + 2 * d_interval.window_size(),
                    std::abs(d_signals.listen_start) +
                        d_signals.listen_repeats * d_signals.listen_length + d_tracker.margin());
}

void UtMonitor::read_live(const AntennaArray& antennas, Index first, Index count, double turns)
{
    d_rows.resize(d_timeline.antennas * count);
    for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
        antennas[antenna].read(first, count, &d_rows[antenna * count], turns);
        d_energies[antenna] =
            d_timeline.antennas > 1 ? energy(&d_rows[antenna * count], count) : 0.0;
    }
    const double least = dead_antenna * *std::max_element(d_energies.begin(), d_energies.end());
    for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
        if (d_energies[antenna] < least) {
            std::fill_n(&d_rows[antenna * count], count, Complex{});
        }
    }
}

const Complex* UtMonitor::read(const AntennaArray& antennas, Index first, Index count, double turns)
{
    read_live(antennas, first, count, turns);
    d_canceller.apply(d_rows.data(), count);
    return d_rows.data();
}

void UtMonitor::add(const AntennaArray& antennas, Index time_zero,
                    const std::vector<Index>& listening)
{
    measure_preamble(antennas, time_zero);
    const Index length = d_signals.listen_length;
    const bool is_whole = length == static_cast<Index>(d_signals.ranging.size());
    for (Index i = 0; !d_aligned && i < d_signals.listen_repeats; ++i) {
        const Index first = time_zero + d_signals.listen_start + i * length;
        if (const Index margin = d_tracker.margin(); d_tracker.following()) {
            d_tracker.add(read(antennas, first - margin, length + 2 * margin, d_tracker.carrier()),
                          first);
        } else {
            const Complex* rows = read(antennas, first, length);
            for (std::size_t k = 0; k < (is_whole ? 1 : listening.size()); ++k) {
                d_search.add(rows + listening[k] * length, first);
            }
        }
    }
}

void UtMonitor::measure_preamble(const AntennaArray& antennas, Index time_zero)
{
    const Index first = time_zero + d_signals.preamble_start;
    const auto length = static_cast<Index>(d_replica.size());
    const auto probes = static_cast<Index>(d_signals.noise_probes.size());
    read_live(antennas, first, length, 0.0);
    for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
        for (Index k = 0; k < probes; ++k) {
            d_probed[antenna * probes + k] =
                inner_product(d_signals.noise_probes[k].data(), &d_rows[antenna * length], length);
        }
    }
    d_canceller.learn(d_probed.data(), probes);
    d_canceller.apply(d_probed.data(), probes);

    PathProfile& profile = d_recent[d_frames++ % block];
    profile.clear();
    profile.add(read(antennas, first - profile.margin(), profile.window_size()), d_replica.data(),
                d_reference.data());
    d_interval.add(profile);

    const std::vector<double> powers = profile.result().powers;
    double heard = 0.0;
    d_snr = 0.0;
    for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
        const double noise = energy(d_probed.data() + antenna * probes, probes) /
                             static_cast<double>(std::max<Index>(1, probes));
        d_noises[antenna] += noise;
        if (d_snrs[antenna] > 0.0 && noise > 0.0) {
            d_snr += powers[antenna] * static_cast<double>(length) / noise;
            ++heard;
        }
    }
    d_snr /= std::max(heard, 1.0);
    d_missing = d_snr > std::max(least_snr, deepest_fade * d_usual_snr) ? 0 : d_missing + 1;
}

bool UtMonitor::is_expected() const
{
    return d_heard_at && !d_tracker.following() &&
           static_cast<double>((d_frames - *d_heard_at) * d_timeline.period) <
               longest_absence * d_timeline.sample_rate;
}

std::optional<UtMonitor::Timing> UtMonitor::find_timing(const AntennaArray& antennas,
                                                        Index time_zero)
{
    if (d_missing >= block - 1 && is_expected()) {
        return search_period(antennas, time_zero);
    }
    PathProfile profile = d_recent.front();
    std::for_each(d_recent.begin() + 1, d_recent.end(),
                  [&](const PathProfile& each) { profile.add(each); });
    const PathProfile::Result result = profile.result();
    if (d_missing >= block - 1 || result.peak_to_floor < least_peak_to_floor) {
        return std::nullopt;
    }
    const PathProfile::Result last = d_recent[(d_frames - 1) % block].result();
    return Timing{result.delay - d_usual_delay, d_delay_variance, false, 1.0,
                  last.peak_to_floor > least_peak_in_a_frame
                      ? std::optional(last.delay - d_usual_delay)
                      : std::nullopt};
}

std::optional<UtMonitor::Timing> UtMonitor::search_period(const AntennaArray& antennas,
                                                          Index time_zero)
{
    const Index period = d_timeline.period;
    const Index earliest = d_interval.margin() - period;
    const Index size = d_preamble_search.window_size();
    const auto preamble_in = [&](Index frame) {
        return time_zero - frame * period + d_signals.preamble_start;
    };
    for (Index frame = 0; frame < block; ++frame) {
        const Complex* rows = read(antennas, preamble_in(frame) + earliest, size);
        for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
            if (d_snrs[antenna] > 0.0) {
                d_preamble_search.add(rows + antenna * size);
            }
        }
    }
    const std::vector<double> peaks = d_preamble_search.take();
    double strength = 1.0;
    std::optional<Index> best;
    for (Index i = 0; i < static_cast<Index>(peaks.size()); ++i) {
        const Index delay = earliest + i * d_preamble_search.step();
        const Index distance = std::min(std::abs(delay), delay + period);
        const bool in_slot = distance > d_interval.margin() && distance < d_slot;
        const double each = peaks[i] / (in_slot ? least_peak_in_slot : least_peak);
        if (each > 1.0 && (!best || peaks[i] > strength)) {
            strength = peaks[i];
            best = delay;
        }
    }
    if (!best) {
        return std::nullopt;
    }

    PathProfile profile = d_interval;
    profile.clear();
    for (Index frame = 0; frame < block; ++frame) {
        const Index first = preamble_in(frame) + *best - profile.margin();
        profile.add(read(antennas, first, profile.window_size()), d_replica.data(),
                    d_reference.data());
    }
    const double slip = static_cast<double>(*best) + profile.result().delay - d_usual_delay;
    return Timing{slip, d_delay_variance, std::abs(slip) > d_reach / 2.0, strength, std::nullopt};
}

void UtMonitor::settle(const std::optional<Timing>& timing, Index frame, Index time_zero,
                       std::vector<UtMeasurement>& found)
{
    if (!timing) {
        d_blocks_in_place = is_expected() ? d_blocks_in_place : 0;
        d_slip.reset();
        return;
    }
    d_heard_at = d_frames;
    if (timing->moved) {
        const bool is_news = !d_slip || std::abs(timing->slip - *d_slip) > d_reach;
        d_slip = timing->slip;
        d_blocks_in_place = 0;
        if (is_news) {
            found.push_back(blank(frame, static_cast<double>(time_zero)));
        }
        return;
    }
    d_slip.reset();
    const double share = 1.0 / static_cast<double>(std::min(++d_blocks_in_place, averaging));
    // A slip of this UT alone is soon corrected, and must not become the usual timing.
    const double limit = d_blocks_in_place > 1 ? 3.0 * std::sqrt(d_delay_variance) : d_reach;
    const double error = std::clamp(timing->slip, -limit, limit);
    d_usual_delay += share * error;
    d_delay_variance += (error * error - d_delay_variance) / static_cast<double>(averaging);
    d_delay_variance = std::max(d_delay_variance, std::pow(d_signals.preamble_chip / 50.0, 2.0));
    d_usual_snr += d_missing == 0 ? share * (d_snr - d_usual_snr) : 0.0;
}

void UtMonitor::retimed()
{
    d_interval.clear();
    for (PathProfile& each : d_recent) {
        each.clear();
    }
    d_missing = 0;
    d_slip.reset();
    d_tracker.stop();
    d_search.reset();
}

UtMeasurement UtMonitor::blank(Index frame, double time_zero) const
{
    UtMeasurement measurement;
    measurement.ut = d_index;
    measurement.frame = frame;
    measurement.time = time_zero + static_cast<double>(d_signals.preamble_start) +
                       static_cast<double>(d_replica.size()) / 2.0;
    measurement.slip = d_slip ? *d_slip + d_usual_delay : 0.0;
    return measurement;
}

void UtMonitor::close(Index frame, double time_zero, std::vector<UtMeasurement>& found)
{
    const PathProfile::Result preamble = d_interval.result();
    d_interval.clear();
    d_canceller.update();
    UtMeasurement measurement = blank(frame, time_zero);
    for (double& sum : d_noises) {
        measurement.noises.push_back(std::exchange(sum, 0.0) / UplinkMonitor::interval);
    }
    d_aligned = !d_slip && preamble.peak_to_floor > least_peak_to_floor;
    if (d_aligned) {
        measurement.state = UtMeasurement::State::aligned;
        measurement.sent = measurement.time - preamble.delay;
        measurement.carrier = preamble.carrier;
        measurement.clarity = preamble.peak_to_floor;
        measurement.looks = preamble.looks;
        for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
            measurement.powers.push_back(preamble.powers[antenna] / d_power_bias);
            d_snrs[antenna] = measurement.powers.back() / (measurement.noises[antenna] + 1e-60);
        }
        d_tracker.stop();
        d_search.reset();
    } else if (!d_tracker.following()) {
        end_search(frame);
    } else if (d_tracker.close(measurement, found)) {
        d_heard_at = d_frames;
        d_blocks_in_place = 0;
        return;
    }
    measurement.is_acquiring = d_tracker.following();
    found.push_back(measurement);
}

void UtMonitor::end_search(Index frame)
{
    const auto peak = d_search.peak();
    if (peak) {
        d_tracker.start(*peak);
    }
    if (peak || frame % RangingSearch::longest == 0) {
        d_search.reset();
    }
}

} // namespace gr::zakotfs::kernel
