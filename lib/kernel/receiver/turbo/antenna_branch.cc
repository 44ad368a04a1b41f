// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/antenna_branch.h"

#include "core/numeric.h"
#include "core/vector_ops.h"
#include "receiver/turbo/turbo_receiver.h"

#include <algorithm>
#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

/// Relative to a data symbol; single precision resolves no less.
constexpr float least_noise = 1e-6F;

} // namespace

AntennaBranch::AntennaBranch(const FrameGeometry& frame, Index antenna)
    : d_frame(frame),
      d_antenna(antenna),
      d_pilot_energy(static_cast<float>(std::pow(frame.pilot_amplitude / frame.data_amplitude, 2))),
      d_error_weight(frame.has_guard() || frame.ut.bits_per_symbol <= 2 ? 1.0F : 0.6F),
      d_zak(frame.ut.delay_bins, frame.ut.doppler_bins),
      d_whitener(frame),
      d_edges(frame),
      d_grid(frame.bins),
      d_received(frame.bins),
      d_cleaned(frame.bins),
      d_residual(frame.bins),
      d_weighted(frame.bins),
      d_precisions(frame.bins),
      d_row_precisions(frame.ut.delay_bins)
{
}

void AntennaBranch::load(const Complex* grid)
{
    d_scale = std::sqrt(energy(grid, d_frame.bins) /
                        (static_cast<double>(d_frame.data_symbols) + d_pilot_energy));
    if (!(d_scale > 1e-30 && std::isfinite(d_scale))) {
        d_scale = 0.0;
        return;
    }
    scale(d_grid.data(), grid, static_cast<float>(1.0 / d_scale), d_frame.bins);
    d_zak.to_time(d_grid.data(), d_received.data());
    d_whitener.apply(d_received.data());
    d_pilot_noise =
        d_frame.has_guard() ? std::max(quietest_row(d_frame, d_grid.data()), least_noise) : 1.0F;
}

void AntennaBranch::begin(ChannelModel& model)
{
    d_model = &model;
    estimator().reset();
    d_edges.reset(model.frame);
    d_cleaned = d_received;
    d_noise = std::max((d_frame.has_guard() ? 0.5F : 0.1F) * d_pilot_noise, least_noise);
}

/// The channel's power within `margin` taps of the extent.
float AntennaBranch::power_within(Index margin) const
{
    const std::vector<float>& profile = estimator().delay_profile();
    const Index skipped = std::max<Index>(0, estimator().channel().reach() - margin);
    return std::accumulate(profile.begin() + std::max<Index>(0, skipped - d_model->early),
                           profile.end() - skipped, 0.0F);
}

/// The guess's variance is noise to the fit, on the rows that the channel spreads it to.
void AntennaBranch::weigh_samples(const EpDetector& detector)
{
    const Index rows = d_frame.ut.delay_bins;
    const Index reach = estimator().channel().reach();
    const Index margin = std::min(near_margin, reach - d_model->early);
    const float far =
        std::max(0.0F, channel_power() - power_within(margin)) * detector.guess_variance();
    std::fill(d_row_precisions.begin(), d_row_precisions.end(), d_noise + far);
    for (Index delay = -d_model->early - margin; delay <= d_model->frame.max_delay_bins + margin;
         ++delay) {
        const float power = std::max(0.0F, estimator().delay_profile()[delay + reach]);
        for_each_run(delay, rows, rows, [&](Index source, Index row, Index count) {
            for (Index i = 0; i < count; ++i) {
                d_row_precisions[row + i] += power * detector.guess().variances[source + i];
            }
        });
    }
    for (float& value : d_row_precisions) {
        value = 1.0F / value;
    }
    const float* weights = d_edges.weights();
    for (Index start = 0; start < d_frame.bins; start += rows) {
        for (Index row = 0; row < rows; ++row) {
            d_precisions[start + row] =
                d_row_precisions[row] * weights[start + row] * weights[start + row];
        }
    }
}

void AntennaBranch::fit_channel(const EpDetector& detector, const Complex* sent)
{
    weigh_samples(detector);
    const float pilot = d_pilot_energy * d_row_precisions[d_frame.ut.pilot_delay_bin];
    const float data = static_cast<float>(d_frame.data_symbols) *
                       std::max(0.0F, 1.0F - detector.guess_variance()) *
                       d_row_precisions[d_frame.data_rows[d_frame.data_rows.size() / 2]];
    estimator().fit(d_cleaned.data(), d_precisions.data(), sent, pilot / (pilot + data),
                    d_residual.data());
}

void AntennaBranch::measure(const EpDetector& detector, const Complex* sent)
{
    // The noise so far holds the first fit's error, and would hold this one back.
    d_noise = std::max(0.03F * d_noise, least_noise);
    fit_channel(detector, sent);
    learn_noise(static_cast<float>(energy(d_residual.data(), d_frame.bins)), 0.0F);
}

void AntennaBranch::fit(const EpDetector& detector, const Complex* sent, int round, bool sharpen)
{
    fit_channel(detector, sent);
    if (sharpen) {
        estimator().sharpen(d_cleaned.data(), d_residual.data());
    }
    if (round > 0) {
        d_edges.update(d_residual.data(), d_cleaned.data());
    } else if (!d_frame.has_guard()) {
        // No row shows the noise alone. It is what the channel's power leaves of the total.
        d_noise = std::max(1.0F - channel_power() - estimator().error_power(), 0.02F);
    }
    if (round == 0 && d_frame.timeline.antennas > 1) {
        // The samples have unit power. An antenna whose fit misses that by far holds something
        // else, however quiet its guard is, and must not outvote the others.
        d_least_noise = std::clamp(std::abs(1.0F - channel_power()) - 0.4F, least_noise, 1.0F);
        d_noise = std::max(d_noise, d_least_noise);
    }
    weigh(d_weighted.data(), d_residual.data(), d_edges.weights(), d_frame.bins);
    d_model->linear->observe(d_antenna, estimator().channel(), d_edges.weights(), d_weighted.data(),
                             detector.soft_pulses());
    d_uncancelled = std::max(0.0F, channel_power() - power_within(d_model->solved_margin)) *
                    detector.guess_variance();
}

void AntennaBranch::taps(Complex* taps) const
{
    estimator().channel().effective_taps(d_frame.support_window, taps);
    d_whitener.colour(d_frame.support_window, taps);
    scale(taps, taps, static_cast<float>(d_scale / d_frame.data_amplitude),
          d_frame.support_window.size());
}

float AntennaBranch::precision() const
{
    return alive() ? 1.0F / (d_noise + d_uncancelled + d_error_weight * estimator().error_power())
                   : 0.0F;
}

void AntennaBranch::learn_noise(float residual_energy, float degrees_of_freedom)
{
    // The residual is spread over the dimensions that neither fit has used up.
    const auto bins = static_cast<float>(d_frame.bins);
    const float spare = bins - degrees_of_freedom - estimator().degrees_of_freedom();
    const float least_spare = (d_frame.has_guard() ? 0.1F : 0.02F) * bins;
    d_noise = std::max(residual_energy / std::max(spare, least_spare),
                       std::max(d_least_noise, least_noise));
}

} // namespace gr::zakotfs::kernel
