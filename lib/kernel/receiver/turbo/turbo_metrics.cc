// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/turbo_metrics.h"

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

namespace {

/// What the fit cannot explain passes for noise, but a guard shows the true level.
bool noise_explains_errors(const EpDetector& ut, float noise, float guard_noise)
{
    constexpr float most_enhancement = 10.0F; // of the noise, by a notch in the channel
    return ut.frame().has_guard() && noise < model_tolerance * guard_noise &&
           ut.extrinsic_variance() < model_tolerance * ut.modelled_variance() &&
           ut.extrinsic_variance() < most_enhancement * guard_noise;
}

} // namespace

/// The rms Doppler never exceeds the largest. The margins cover the estimates' own errors.
bool is_outside_plan(const FrameGeometry& frame, const FrameMetrics& metrics)
{
    return std::hypot(metrics.mean_doppler, metrics.doppler_spread) >
               1.1 * frame.ut.max_doppler + 0.15 / frame.duration ||
           metrics.delay_extent > 1.25 * frame.ut.max_delay + 0.25 / frame.bandwidth;
}

void measure_frame(const Group& uts, Index ut, const AntennaSamples& antennas,
                   LearntChannel& channel, UtOutput& output)
{
    const EpDetector& own = uts[ut];
    const FrameGeometry& frame = own.frame();
    FrameMetrics& metrics = output.metrics;
    const Index best = channel.best_antenna(ut, antennas.size());
    const Eigen::RowVectorXcd weights = antennas.input_weights(antennas.main_input(best));
    double snr = 1e-10;
    for (Index antenna = 0; antenna < antennas.size(); ++antenna) {
        snr += channel.snr(ut, antenna);
        metrics.noise_variance += std::norm(weights(antenna)) * channel.noise(antenna);
    }
    const double symbol_energy =
        frame.data_amplitude * frame.data_amplitude / from_db(frame.ut.power_db);
    metrics.snr_db = 10.0 * std::log10(snr / symbol_energy);
    metrics.evm =
        std::sqrt(own.distances().constellation().error_energy(output.symbols, frame.data_symbols) /
                  static_cast<float>(frame.data_symbols));
    if (own.decoded()) {
        metrics.symbol_variance = own.posterior_distance();
    }
    channel.measure(ut, best, metrics);
    metrics.outside_plan = is_outside_plan(frame, metrics);
    // Either of these fills the guard with what only looks like noise.
    const auto may_alias = [&] {
        return (metrics.outside_plan && metrics.doppler_extent > frame.ut.doppler_period / 4) ||
               antennas.has_pilot_echo_on_data();
    };
    metrics.resolved =
        own.decoded() || is_reliable(frame, own.extrinsic_variance()) ||
        (noise_explains_errors(own, channel.noise(best), antennas.pilot_noise(best)) &&
         !may_alias());
}

} // namespace gr::zakotfs::kernel
