// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/channel/fading.h>

#include "core/random.h"

namespace gr::zakotfs::kernel {

FadingChannel::FadingChannel(const FrameGeometry& frame, FadingConfig config, Listener listener)
    : Multipath(frame.timeline.sample_rate, {}),
      d_timeline(frame.timeline),
      d_name(frame.ut.name),
      d_config(std::move(config)),
      d_listener(std::move(listener)),
      d_change_offset(std::llround(frame.ut.time_shift * d_timeline.sample_rate) -
                      d_timeline.period / 2 + d_config.change_delay)
{
    require(std::abs(d_config.change_delay) <= d_timeline.period / 2,
            "change_delay must lie within half a frame period");
    require(!d_config.delays.empty() && d_config.delays.size() == d_config.powers_db.size(),
            "a profile needs one power for each delay, and at least one path");
    require(d_config.correlation >= 0.0 && d_config.correlation <= 1.0,
            "correlation must lie between 0 and 1");
    require(d_config.antenna >= 0 && d_config.antenna < 8, "antenna must lie between 0 and 7");
    require(d_config.trajectory.empty() || d_config.trajectory_cycle > 0.0,
            "a trajectory needs a positive cycle");
    require(std::abs(common_doppler(d_config.start)) <= d_timeline.sample_rate / 2.0,
            "the common Doppler must lie within half the sample rate");
    set_max_doppler(d_config.max_doppler);
    double total = 0.0;
    for (const double power_db : d_config.powers_db) {
        require(std::abs(power_db) <= 300.0, "a profile's powers must lie within 300 dB of 0");
        total += from_db(power_db);
    }
    Paths still;
    for (std::size_t tap = 0; tap < d_config.delays.size(); ++tap) {
        d_amplitudes.push_back(std::sqrt(from_db(d_config.powers_db[tap]) / total));
        still.push_back({d_amplitudes.back(), d_config.delays[tap], 0.0});
    }
    // The extremes of a replay stand for all its paths, and reserve the samples that they need.
    Path extreme;
    for (const Paths& paths : d_config.replay) {
        for (const Path& path : paths) {
            require(is_finite(path.gain) && path.delay >= 0.0 && std::isfinite(path.doppler),
                    "a replayed path needs a finite gain and Doppler, and a delay of 0 or more");
            extreme.delay = std::max(extreme.delay, path.delay);
            extreme.doppler = std::max(extreme.doppler, std::abs(path.doppler));
        }
    }
    if (!d_config.replay.empty()) {
        extreme.doppler += std::abs(common_doppler(d_config.start));
        still.push_back(extreme);
    }
    set_paths(still); // refuses unfit paths now, and not in mid-stream
}

void FadingChannel::set_max_doppler(double max_doppler)
{
    require(max_doppler >= 0.0 && max_doppler <= d_timeline.sample_rate / 2.0,
            "max_doppler must lie between 0 and half the sample rate");
    d_config.max_doppler = max_doppler;
}

double FadingChannel::common_doppler(double time) const
{
    double doppler = d_config.doppler_shift + d_config.doppler_rate * time;
    if (const auto count = static_cast<Index>(d_config.trajectory.size()); count > 0) {
        const double place = time / d_config.trajectory_cycle * static_cast<double>(count);
        const double share = place - std::floor(place);
        doppler += (1.0 - share) * d_config.trajectory[wrap(floor_index(place), count)] +
                   share * d_config.trajectory[wrap(floor_index(place) + 1, count)];
    }
    return doppler;
}

/// It holds for a frame, at its value in the frame's middle, and its phase is unbroken.
void FadingChannel::add_common_doppler(Paths& paths, Index time_zero)
{
    const double rate = d_timeline.sample_rate;
    const double period = static_cast<double>(d_timeline.period) / rate;
    const double first = static_cast<double>(d_change_offset) / rate;
    const double doppler = common_doppler(d_config.start + static_cast<double>(time_zero) / rate +
                                          first + period / 2.0);
    for (Path& path : paths) {
        path.gain *= phasor(d_common_turns + doppler * (path.delay - first));
        path.doppler += doppler;
    }
    d_common_turns = std::remainder(d_common_turns + doppler * period, 1.0);
}

Paths FadingChannel::replayed_paths() const
{
    Paths paths = d_config.replay[d_frame % static_cast<Index>(d_config.replay.size())];
    if (d_config.continuous) {
        const double time = d_config.start + static_cast<double>(d_frame * d_timeline.period) /
                                                 d_timeline.sample_rate;
        for (Path& path : paths) {
            path.gain *= phasor(path.doppler * time);
        }
    }
    return paths;
}

Paths FadingChannel::random_paths(Index time_zero)
{
    constexpr int rayleigh_sinusoids = 16;
    const auto seconds_since_sweep = [this](Index sample) {
        return static_cast<double>(sample - d_swept_until) / d_timeline.sample_rate;
    };
    if (d_sweep_rate != d_config.max_doppler) {
        d_swept += d_sweep_rate * seconds_since_sweep(position());
        d_swept_until = position();
        d_sweep_rate = d_config.max_doppler;
    }
    const double swept = d_swept + d_sweep_rate * seconds_since_sweep(time_zero);
    const Random draws =
        Random(d_config.seed).branch(d_name).branch(d_config.continuous ? 0 : d_frame);
    const int sinusoids =
        (d_config.continuous || d_config.jakes) && d_config.rayleigh ? rayleigh_sinusoids : 1;

    Paths drawn;
    for (std::size_t tap = 0; tap < d_amplitudes.size(); ++tap) {
        const double delay = d_config.delays[tap];
        if (tap == 0 && d_config.line_of_sight) {
            constexpr double cosine = 0.7; // as in 3GPP TR 38.901, clause 7.7.2
            // Its angle at the array is unknown, so the phase steps from antenna to antenna at
            // random.
            const Random draw = draws.branch(tap);
            const double turns = draw.uniform(1) +
                                 draw.uniform(2) * static_cast<double>(d_config.antenna) *
                                     (1.0 - d_config.correlation) +
                                 (d_config.continuous ? cosine * swept : 0.0);
            drawn.push_back(
                {d_amplitudes[tap] * phasor(turns), delay, cosine * d_config.max_doppler});
            continue;
        }
        for (int sinusoid = 0; sinusoid < sinusoids; ++sinusoid) {
            const Random draw = draws.branch(tap).branch(sinusoid);
            // One angle in each sector of the half circle keeps the Dopplers apart.
            const double cosine = std::cos(pi * (sinusoid + draw.uniform(0)) / sinusoids);
            const double doppler = d_config.max_doppler * cosine;
            const auto own_gain = [&](const Random& own) {
                return d_config.rayleigh && !d_config.continuous
                           ? ComplexD(own.gaussian(2)) / std::sqrt(sinusoids)
                           : phasor(own.uniform(1)) / std::sqrt(sinusoids);
            };
            ComplexD gain = own_gain(draw);
            for (Index antenna = 1; antenna <= d_config.antenna; ++antenna) {
                gain = d_config.correlation * gain +
                       std::sqrt(1.0 - d_config.correlation * d_config.correlation) *
                           own_gain(draw.branch(16 + antenna));
            }
            if (d_config.continuous) {
                gain *= phasor(cosine * swept + doppler * delay);
            }
            drawn.push_back({d_amplitudes[tap] * gain, delay, doppler});
        }
    }
    return drawn;
}

void FadingChannel::begin_frame()
{
    const Index time_zero = d_timeline.lead + d_frame * d_timeline.period;
    Paths paths = d_config.replay.empty() ? random_paths(time_zero) : replayed_paths();
    add_common_doppler(paths, time_zero);
    set_paths(paths, time_zero);
    if (d_listener) {
        d_listener(d_frame, paths);
    }
    ++d_frame;
    d_next_change = time_zero + d_timeline.period + d_change_offset;
}

void FadingChannel::pull(Complex* out, Index count)
{
    while (count > 0) {
        while (position() >= d_next_change) {
            begin_frame();
        }
        const Index length = std::min(count, d_next_change - position());
        Multipath::pull(out, length);
        out += length;
        count -= length;
    }
}

} // namespace gr::zakotfs::kernel
