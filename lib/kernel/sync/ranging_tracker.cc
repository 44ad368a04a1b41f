// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/ranging_tracker.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

namespace {

/// In standard deviations. By Hoeffding's bound, a wrong place passes it once in 20000 readings at
/// most.
constexpr double sure = 6.5;
// In intervals.
constexpr Index patience = 3;
constexpr Index longest_reading = 16;

/// Two repeats, scaled so that any `part` of them has about unit energy.
Buffer<Complex> twice(Buffer<Complex> samples, Index part)
{
    const auto length = static_cast<Index>(samples.size());
    scale(samples.data(), samples.data(),
          std::sqrt(static_cast<float>(length) / static_cast<float>(part)), length);
    samples.resize(2 * length);
    std::copy_n(samples.begin(), length, samples.begin() + length);
    return samples;
}

ZAKOTFS_VECTORIZED void add_signed(float* __restrict scores, const float* signs, float value,
                                   Index count)
{
    for (Index i = 0; i < count; ++i) {
        scores[i] += value * signs[i];
    }
}

} // namespace

const std::vector<float>& overlay_signs()
{
    static const std::vector<float> sequence = [] {
        std::vector<float> signs(65535, -1.0F);
        for (std::size_t n = 16; n < signs.size(); ++n) {
            signs[n] = signs[n - 16] * signs[n - 15] * signs[n - 13] * signs[n - 4];
        }
        return signs;
    }();
    return sequence;
}

RangingTracker::RangingTracker(const UtSignals& signals, double reach, Index antennas)
    : d_length(static_cast<Index>(signals.ranging.size())),
      d_listen_length(signals.listen_length),
      d_antennas(antennas),
      d_profile(d_listen_length, static_cast<double>(d_length) / static_cast<double>(signals.bins),
                reach, antennas),
      d_replica(twice(replica_of(signals.ranging), d_listen_length)),
      d_reference(twice(replica_of(signals.ranging, true), d_listen_length)),
      d_overlay(twice(replica_of(signals.overlay), d_listen_length))
{
}

void RangingTracker::start(const RangingSearch::Found& found)
{
    d_following = true;
    d_offset = found.offset;
    d_carrier = found.carrier;
    d_drift = d_time_sum = d_offset_sum = d_score_variance = 0.0;
    d_windows = d_intervals = d_misses = 0;
    d_profile.clear();
    d_scores.assign(overlay_signs().size(), 0.0F);
    d_place.reset();
    d_waiting.clear();
}

void RangingTracker::add(const Complex* windows, Index first)
{
    const double time = static_cast<double>(first) + static_cast<double>(d_listen_length) / 2.0;
    const Index offset = std::llround(d_offset + d_drift * (time - d_time));
    const Index phase = wrap(first - offset, d_length);
    d_profile.add(windows, &d_replica[phase], &d_reference[phase]);
    ++d_windows;
    d_time_sum += time;
    d_offset_sum += static_cast<double>(offset);
    if (d_place) {
        return;
    }
    // The window may hold the end of one repeat and the start of the next, each with its sign.
    const Index ending = std::min(d_listen_length, d_length - phase);
    double this_sign = 0.0;
    double next_sign = 0.0;
    for (Index antenna = 0; antenna < d_antennas; ++antenna) {
        const Complex* samples = windows + antenna * d_profile.window_size() + margin();
        const ComplexD weight =
            std::conj(ComplexD(inner_product(&d_replica[phase], samples, d_listen_length))) /
            (energy(samples, d_listen_length) + 1e-60);
        const auto soft_sign = [&](Index from, Index count) {
            return (weight *
                    ComplexD(inner_product(&d_overlay[phase + from], samples + from, count)))
                .real();
        };
        this_sign += soft_sign(0, ending);
        next_sign += soft_sign(ending, d_listen_length - ending);
    }
    const Index repeat = (first - offset - phase) / d_length;
    weigh_sign(repeat, this_sign);
    if (ending < d_listen_length) {
        weigh_sign(repeat + 1, next_sign);
    }
}

void RangingTracker::weigh_sign(Index repeat, double soft_sign)
{
    const auto cycle = static_cast<Index>(d_scores.size());
    for_each_run(repeat, cycle, cycle, [&](Index place, Index sign, Index count) {
        add_signed(&d_scores[place], &overlay_signs()[sign], static_cast<float>(soft_sign), count);
    });
    d_score_variance += std::pow(soft_sign, 2.0);
}

void RangingTracker::read_overlay()
{
    const auto best = std::max_element(d_scores.begin(), d_scores.end());
    if (*best > sure * std::sqrt(d_score_variance)) {
        d_place = best - d_scores.begin();
    }
}

bool RangingTracker::close(UtMeasurement measurement, std::vector<UtMeasurement>& found)
{
    const PathProfile::Result result = d_profile.result();
    d_profile.clear();
    const auto windows = static_cast<double>(std::max<Index>(1, std::exchange(d_windows, 0)));
    const auto looks = static_cast<double>(std::max<Index>(1, result.looks));
    const double time = std::exchange(d_time_sum, 0.0) / windows;
    const double offset = std::exchange(d_offset_sum, 0.0) / windows + result.delay;
    if (result.peak_to_floor > 1.0 + 3.5 / std::sqrt(looks)) {
        const double expected = d_offset + d_drift * (time - d_time);
        const bool is_first = d_intervals == d_misses;
        d_drift += is_first ? 0.0 : 0.25 * (offset - expected) / (time - d_time);
        d_offset = expected + (is_first ? 1.0 : 0.7) * (offset - expected);
        d_time = time;
        measurement.state = UtMeasurement::State::ranging;
        measurement.time = time;
        measurement.sent = time - offset;
        measurement.carrier = d_carrier + result.carrier;
        measurement.powers = result.powers;
        measurement.clarity = result.peak_to_floor;
        measurement.looks = result.looks;
        d_waiting.push_back(measurement);
        d_carrier += 0.5 * result.carrier;
        d_misses = 0;
    } else {
        ++d_misses;
    }
    if (!d_place) {
        read_overlay();
    }
    d_following = d_misses < patience && (++d_intervals < longest_reading || d_place);
    if (!d_place || d_waiting.empty()) {
        return false;
    }
    const auto cycle = static_cast<double>(d_length * static_cast<Index>(d_scores.size()));
    for (UtMeasurement& each : d_waiting) {
        each.sent = std::fmod(each.sent + static_cast<double>(*d_place * d_length) + cycle, cycle);
        found.push_back(each);
    }
    d_waiting.clear();
    return true;
}

} // namespace gr::zakotfs::kernel
