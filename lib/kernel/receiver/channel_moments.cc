// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/channel_moments.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

namespace {

/// The rms width of a Gaussian spectrum whose correlation at lag `step` is `coherence`.
double spread(double coherence, double step)
{
    return std::sqrt(std::abs(2.0 * std::log(std::clamp(coherence, 1e-2, 1.0)))) /
           (2.0 * pi * step);
}

} // namespace

ChannelMoments::ChannelMoments(const FrameGeometry& frame, Index first_tap, Index taps,
                               Index snapshots, Index pulses_apart)
    : d_tap_count(taps),
      d_snapshots(snapshots),
      d_tones(2 * frame.max_delay_bins + 3),
      d_time_step(static_cast<double>(pulses_apart) / frame.bandwidth),
      d_taps(taps * snapshots),
      d_response(d_tones * snapshots)
{
    // The tones keep clear of the band's edges, where the pulse's spectrum bends the response.
    const double covered = std::clamp(1.0 - frame.pulse.delay->excess_bandwidth(), 0.4, 0.8);
    d_tone_step = covered * frame.bandwidth / static_cast<double>(d_tones);
    for (Index tone = 0; tone < d_tones; ++tone) {
        const double frequency =
            frame.ut.freq_shift +
            d_tone_step * (static_cast<double>(tone) - static_cast<double>(d_tones - 1) / 2.0);
        for (Index delay = first_tap; delay < first_tap + taps; ++delay) {
            d_steering.emplace_back(
                phasor(-frequency * static_cast<double>(delay) / frame.bandwidth));
        }
    }
    d_noise_across_tones = inner_product(d_steering.data(), &d_steering[taps], taps);
}

void ChannelMoments::measure(float tap_noise, FrameMetrics& metrics)
{
    ComplexD across_time;
    double ends = 0.0;
    for (Index tone = 0; tone < d_tones; ++tone) {
        Complex* response = &d_response[tone * d_snapshots];
        combine(response, tap(0), d_snapshots, &d_steering[tone * d_tap_count], d_tap_count,
                d_snapshots);
        across_time += inner_product(response, response + 1, d_snapshots - 1);
        ends += std::norm(response[0]) + std::norm(response[d_snapshots - 1]);
    }
    const double total = energy(d_response.data(), d_tones * d_snapshots);
    const double noise = static_cast<double>(tap_noise) * static_cast<double>(d_tap_count);
    const auto coherence = [](ComplexD correlation, double power) {
        return power > 0.0 ? std::abs(correlation) / power : 1.0;
    };

    const auto time_pairs = static_cast<double>(d_tones * (d_snapshots - 1));
    metrics.mean_doppler = std::arg(across_time) / (2.0 * pi * d_time_step);
    metrics.doppler_spread =
        d_snapshots > 1
            ? spread(coherence(across_time, total - ends / 2.0 - noise * time_pairs), d_time_step)
            : 0.0;

    const Index tone_pairs = (d_tones - 1) * d_snapshots;
    const ComplexD across_tones =
        ComplexD(inner_product(d_response.data(), &d_response[d_snapshots], tone_pairs)) -
        d_noise_across_tones * static_cast<double>(tap_noise) * static_cast<double>(tone_pairs);
    const double edge_tones =
        energy(d_response.data(), d_snapshots) + energy(&d_response[tone_pairs], d_snapshots);
    metrics.mean_delay = -std::arg(across_tones) / (2.0 * pi * d_tone_step);
    metrics.delay_spread = spread(
        coherence(across_tones, total - edge_tones / 2.0 - noise * static_cast<double>(tone_pairs)),
        d_tone_step);
    // Both are exact for one path, and the Doppler's for two of equal power.
    metrics.delay_extent = std::max(0.0, metrics.mean_delay + 2.0 * metrics.delay_spread);
    metrics.doppler_extent = std::abs(metrics.mean_doppler) + metrics.doppler_spread;
}

float ChannelMoments::lmmse_gain(float damping) const
{
    float sum = 0.0F;
    for (const Complex response : d_response) {
        sum += std::norm(response) / (std::norm(response) + damping);
    }
    return sum / static_cast<float>(d_response.size());
}

} // namespace gr::zakotfs::kernel
