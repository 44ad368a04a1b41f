// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "core/vector_ops.h"
#include "receiver/turbo/channel_model.h"
#include "receiver/turbo/constellation_prior.h"
#include "receiver/turbo/doppler_evidence.h"
#include "receiver/turbo/edge_interference.h"
#include "receiver/turbo/ep_detector.h"
#include "receiver/turbo/stray_paths.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>

#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

/// Relative to a data symbol; single precision resolves no less.
constexpr float least_noise = 1e-6F;
/// A frame is done when its symbols' mean posterior variance is this low, or a round keeps this
/// share of it.
constexpr float certain_variance = 1e-4F;
constexpr float stalled_share = 0.9F;
/// Error variance added for each channel parameter a sample; with it the soft bits predict the BER.
constexpr float leverage = 4.0F;
/// Times that a frame is received afresh with a wider model.
constexpr int most_widenings = 3;

/// Works on pulses in time order, scaled so that the data symbols and the channel have unit power.
class TurboReceiver final : public TurboEqualizer
{
public:
    TurboReceiver(const FrameGeometry& frame, int max_rounds)
        : d_frame(frame),
          d_max_rounds(max_rounds),
          d_constellation(frame.ut.bits_per_symbol),
          d_zak(frame.ut.delay_bins, frame.ut.doppler_bins),
          d_models(frame),
          d_evidence(frame, d_models.ladder()),
          d_strays(frame),
          d_symbols(std::make_unique<ConstellationPrior>(frame)),
          d_detector(frame),
          d_edges(frame),
          d_grid(frame.bins),
          d_received(frame.bins),
          d_sent(frame.bins),
          d_residual(frame.bins),
          d_weighted(frame.bins),
          d_precisions(frame.bins),
          d_row_precisions(frame.ut.delay_bins)
    {
        require(max_rounds >= 1, "max_rounds must be at least 1");
        const double pilot = frame.pilot_amplitude / frame.data_amplitude;
        d_pilot_energy = static_cast<float>(pilot * pilot);
        d_pilot = frame.pilot_pulses(static_cast<float>(pilot));
        assume(d_models.ladder().planned());
    }

    const FrameGeometry& frame() const override { return d_frame; }

    FrameMetrics equalize(const Complex* grid, Complex* symbols) override
    {
        d_scale = std::sqrt(energy(grid, d_frame.bins) /
                            (static_cast<double>(d_frame.data_symbols) + d_pilot_energy));
        if (d_scale > 1e-30 && std::isfinite(d_scale)) {
            scale(d_grid.data(), grid, static_cast<float>(1.0 / d_scale), d_frame.bins);
            const int rounds = learn_extent();
            read_data_bins(d_frame, d_detector.extrinsic().means.data(), 1.0F, symbols);
            if (std::isfinite(energy(symbols, d_frame.data_symbols))) {
                return measure(symbols, rounds);
            }
        }
        assume(d_models.ladder().planned());
        d_scale = 0.0;
        std::fill_n(symbols, d_frame.data_symbols, Complex{});
        return {};
    }

    void taps(Complex* taps) override
    {
        d_estimator->channel().effective_taps(d_frame.support_window, taps);
        scale(taps, taps, static_cast<float>(d_scale / d_frame.data_amplitude),
              d_frame.support_window.size());
    }

private:
    void assume(const Extent& extent)
    {
        d_model = &d_models.at(extent);
        d_estimator = d_model->estimator.get();
        d_estimator->reset();
    }

    /// Receives the frame under the extent that its pilot suggests, and again under a wider one for
    /// as long as the fit leaves a path out. Returns the rounds taken.
    int learn_extent()
    {
        d_quiet = std::max(quietest_row(), least_noise);
        d_zak.to_time(d_grid.data(), d_received.data());
        d_evidence.add(d_received.data(), d_quiet);
        Extent extent{0, 0, d_evidence.take_choice()};
        int rounds = 0;
        for (int pass = 0; pass <= most_widenings; ++pass) {
            assume(extent);
            rounds += receive();
            extent = needed_extent();
            if (extent == d_model->extent) {
                break;
            }
        }
        return rounds;
    }

    Extent needed_extent()
    {
        if (d_detector.posterior_variance() < 10.0F * certain_variance &&
            d_noise < 3.0F * d_quiet) {
            return d_model->extent;
        }
        const Index rows = d_frame.ut.delay_bins;
        const Index taps = d_model->frame.max_delay_bins;
        const float least_power = d_frame.ut.bits_per_symbol <= 2 ? 1e-3F : 1e-4F;
        const auto peak =
            d_strays.strongest(d_residual.data(), d_precisions.data(), d_sent.data(),
                               -std::min(rows / 4, 3 + taps / 2 + d_model->early),
                               std::min(rows / 2, 2 * taps + 6 + rows / 32), least_power);
        return peak ? d_models.ladder().widened(d_model->extent, peak->delay, peak->doppler)
                    : d_model->extent;
    }

    int receive()
    {
        d_zak.to_time(d_grid.data(), d_received.data());
        d_detector.reset();
        d_edges.reset(d_model->frame);
        d_noise = std::max(0.5F * d_quiet, least_noise);
        int round = 0;
        while (round < d_max_rounds) {
            const float last_variance = d_detector.posterior_variance();
            fit_channel(round);
            detect(round);
            ++round;
            const bool certain = round > 1 && d_detector.posterior_variance() < certain_variance;
            const bool stalled =
                round > 2 && d_detector.posterior_variance() > stalled_share * last_variance;
            const bool hopeless = d_detector.extrinsic_variance() > 4.0F;
            if (certain || stalled || hopeless) {
                break;
            }
        }
        return round;
    }

    /// A first bound on the noise.
    float quietest_row() const
    {
        const Index width = d_frame.ut.doppler_bins;
        double least = HUGE_VAL;
        for (Index row = d_frame.data_row_count; row < d_frame.ut.delay_bins; ++row) {
            least = std::min(
                least,
                energy(&d_grid[wrap(d_frame.first_data_row + row, d_frame.ut.delay_bins) * width],
                       width));
        }
        return static_cast<float>(least) / static_cast<float>(width);
    }

    /// The channel's power within `margin` taps of the extent.
    float power_within(Index margin)
    {
        const std::vector<float>& profile = d_estimator->delay_profile();
        const Index skipped = std::max<Index>(0, d_estimator->channel().reach() - margin);
        return std::accumulate(profile.begin() + std::max<Index>(0, skipped - d_model->early),
                               profile.end() - skipped, 0.0F);
    }
    float channel_power() { return power_within(d_estimator->channel().reach()); }

    /// The symbols' posterior variance is noise to the fit, on the rows that the channel spreads
    /// them to.
    void weigh_samples()
    {
        const Index rows = d_frame.ut.delay_bins;
        const Index reach = d_estimator->channel().reach();
        const Index margin = std::min(near_margin, reach - d_model->early);
        const float far = std::max(0.0F, channel_power() - power_within(margin)) *
                          d_detector.posterior_variance();
        std::fill(d_row_precisions.begin(), d_row_precisions.end(), d_noise + far);
        for (Index delay = -d_model->early - margin;
             delay <= d_model->frame.max_delay_bins + margin; ++delay) {
            const float power = std::max(0.0F, d_estimator->delay_profile()[delay + reach]);
            for_each_run(delay, rows, rows, [&](Index source, Index row, Index count) {
                for (Index i = 0; i < count; ++i) {
                    d_row_precisions[row + i] +=
                        power * d_detector.posterior().variances[source + i];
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

    void fit_channel(int round)
    {
        weigh_samples();
        std::copy(d_pilot.begin(), d_pilot.end(), d_sent.begin());
        scale_add(d_sent.data(), d_detector.soft_pulses(), 1.0F, d_frame.bins);
        const float pilot = d_pilot_energy * d_row_precisions[d_frame.ut.pilot_delay_bin];
        const float data = static_cast<float>(d_frame.data_symbols) *
                           std::max(0.0F, 1.0F - d_detector.posterior_variance()) *
                           d_row_precisions[d_frame.data_rows[d_frame.data_rows.size() / 2]];
        d_estimator->fit(d_received.data(), d_precisions.data(), d_sent.data(),
                         pilot / (pilot + data), d_residual.data());
        if (round > 0) {
            d_edges.update(d_residual.data(), d_received.data());
        }
    }

    void detect(int round)
    {
        weigh(d_weighted.data(), d_residual.data(), d_edges.weights(), d_frame.bins);
        d_model->linear->observe(d_estimator->channel(), d_edges.weights(), d_weighted.data(),
                                 d_detector.soft_pulses());
        const float uncancelled =
            std::max(0.0F, channel_power() - power_within(d_model->solved_margin)) *
            d_detector.posterior_variance();
        const auto bins = static_cast<float>(d_frame.bins);
        // A channel fitted to the soft symbols leans their way, right or wrong.
        const float inflation =
            round == 0 ? 1.0F : 1.0F + leverage * d_estimator->degrees_of_freedom() / bins;
        for (int step = 0; step < (round == 0 ? 1 : 2); ++step) {
            const LinearStage::Fit fit =
                d_detector.iterate(*d_model->linear, *d_symbols,
                                   d_noise + uncancelled + d_estimator->error_power(), inflation);
            // The residual is spread over the dimensions that neither fit has used up.
            const float spare = bins - fit.degrees_of_freedom - d_estimator->degrees_of_freedom();
            const float level = fit.residual_energy / std::max(spare, 0.1F * bins);
            d_noise = std::max(level, least_noise);
            if (d_detector.posterior_variance() < certain_variance) {
                break;
            }
        }
    }

    FrameMetrics measure(const Complex* symbols, int rounds)
    {
        const auto count = static_cast<float>(d_frame.data_symbols);
        const double symbol_energy =
            d_frame.data_amplitude * d_frame.data_amplitude / from_db(d_frame.ut.power_db);
        FrameMetrics metrics;
        metrics.valid = true;
        metrics.iterations = rounds;
        metrics.noise_variance = d_noise * d_scale * d_scale;
        metrics.snr_db =
            10.0 * std::log10(std::max(channel_power(), 1e-10F) / (d_noise * symbol_energy));
        metrics.symbol_variance = std::max(d_detector.extrinsic_variance(), 1e-9F);
        metrics.evm =
            std::sqrt(d_constellation.error_energy(symbols, d_frame.data_symbols) / count);

        d_model->measure(*d_estimator, metrics);

        // The rms Doppler never exceeds the largest. The margins cover the estimates' own errors.
        const UtConfig& ut = d_frame.ut;
        metrics.outside_plan =
            std::hypot(metrics.mean_doppler, metrics.doppler_spread) >
                1.1 * ut.max_doppler + 0.15 / d_frame.duration ||
            metrics.delay_extent > 1.25 * ut.max_delay + 0.25 / d_frame.bandwidth;
        // What the fit cannot explain passes for noise, but the guard shows the true level.
        metrics.resolved = d_noise < 3.0F * d_quiet || d_detector.extrinsic_variance() < 0.05F;
        return metrics;
    }

    FrameGeometry d_frame;
    int d_max_rounds;
    Constellation d_constellation;
    ZakTransform d_zak;
    ChannelModels d_models;
    ChannelModel* d_model = nullptr;
    ChannelEstimator* d_estimator = nullptr; ///< the model's
    DopplerEvidence d_evidence;
    StrayPaths d_strays;
    std::unique_ptr<SymbolPrior> d_symbols;
    EpDetector d_detector;
    EdgeInterference d_edges;
    Buffer<Complex> d_grid;
    Buffer<Complex> d_pilot;
    Buffer<Complex> d_received;
    Buffer<Complex> d_sent;
    Buffer<Complex> d_residual;
    Buffer<Complex> d_weighted;
    std::vector<float> d_precisions;
    std::vector<float> d_row_precisions;
    float d_pilot_energy = 0.0F;
    float d_quiet = 0.0F; ///< the power on the quietest guard row
    float d_noise = 0.0F;
    double d_scale = 0.0;
};

} // namespace

std::unique_ptr<TurboEqualizer> TurboEqualizer::make(const FrameGeometry& frame, int max_rounds)
{
    return std::make_unique<TurboReceiver>(frame, max_rounds);
}

} // namespace gr::zakotfs::kernel
