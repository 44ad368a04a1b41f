// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "core/vector_ops.h"
#include "linalg/lsmr.h"
#include "receiver/decision_distance.h"
#include "receiver/paper/tap_errors.h"
#include "receiver/paper/twisted_convolution.h"
#include "receiver/row_powers.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>

namespace gr::zakotfs::kernel {

namespace {

/// Below this, single precision no longer tells the damping from zero.
constexpr double least_damping = 1e-6;
/// Model error has heavier tails than noise. With this factor the soft bits predict the BER.
constexpr double tail_allowance = 1.2;

class PaperEqualizer final : public LsmrEqualizer
{
public:
    PaperEqualizer(const FrameGeometry& frame, double noise_variance)
        : d_frame(frame),
          d_given_noise(noise_variance),
          d_distance(frame.ut.bits_per_symbol),
          d_layout(frame, frame.pilot_window.first_delay, frame.pilot_window.delays),
          d_convolution(frame, noise_variance > 0.0),
          d_lsmr(d_layout.rows(), d_layout.columns()),
          d_moments(frame, d_layout.first_tap(), d_layout.taps(), d_convolution.pilot_pulses(),
                    frame.ut.delay_bins),
          d_errors(frame),
          d_taps(frame.pilot_window.size()),
          d_grid(frame.bins),
          d_received(frame.bins),
          d_solution(frame.bins),
          d_rows(d_layout.rows()),
          d_columns(d_layout.columns())
    {
        require(std::isfinite(noise_variance) && noise_variance >= 0.0,
                "noise_variance must not be negative");
    }

    const FrameGeometry& frame() const override { return d_frame; }

    FrameMetrics equalize(const Complex* grid, const Complex* taps, Complex* symbols) override
    {
        const double channel_power = energy(taps, d_frame.pilot_window.size());
        const double symbol_power = channel_power * d_frame.data_amplitude * d_frame.data_amplitude;
        const double grid_power = energy(grid, d_frame.bins) / static_cast<double>(d_frame.bins);
        if (!(channel_power > 1e-60 && std::isfinite(channel_power) && grid_power > 0.0 &&
              grid_power < 1e12 * symbol_power)) {
            std::fill_n(symbols, d_frame.data_symbols, Complex{});
            return {};
        }
        // From here on the channel and the symbols have unit power, whatever the input's scale.
        const auto to_unit = static_cast<float>(1.0 / std::sqrt(channel_power));
        scale(d_taps.data(), taps, to_unit, d_frame.pilot_window.size());
        d_convolution.set_taps(d_taps.data());
        scale(d_grid.data(), grid, to_unit / static_cast<float>(d_frame.data_amplitude),
              d_frame.bins);
        d_frame.symbol_map().to_time(d_grid.data(), d_received.data());

        const TapErrors::Powers errors = d_errors.measure(d_taps.data());
        const double noise =
            errors.noise * d_frame.pilot_amplitude * d_frame.pilot_amplitude * channel_power;
        const double from_noise =
            noise / symbol_power + errors.noise * static_cast<double>(d_taps.size());
        const double estimated = from_noise + errors.missing;
        const double damping =
            std::max(d_given_noise > 0.0 ? d_given_noise / symbol_power : estimated, least_damping);

        FrameMetrics metrics;
        metrics.valid = true;
        metrics.noise_variance = noise;
        metrics.snr_db = 10.0 * std::log10(channel_power * from_db(d_frame.ut.power_db) / noise);
        metrics.iterations = solve(static_cast<float>(damping));
        d_convolution.fill(d_moments);
        d_moments.measure(static_cast<float>(errors.noise) *
                              static_cast<float>(d_frame.ut.doppler_bins),
                          metrics);

        const float gain =
            std::clamp(d_moments.lmmse_gain(static_cast<float>(damping)), 1e-3F, 1.0F);
        d_frame.symbol_map().to_grid(d_solution.data(), d_grid.data());
        read_data_bins(d_frame, d_grid.data(), 1.0F / gain, symbols);
        grade(symbols, 1.0F / gain - 1.0F, metrics);
        const double noise_alone =
            1.0 / std::max(d_moments.lmmse_gain(static_cast<float>(from_noise)), 1e-3F) - 1.0;
        metrics.resolved = is_reliable(d_frame, metrics.symbol_variance) ||
                           (metrics.symbol_variance < model_tolerance * noise_alone &&
                            !has_pilot_echo_on_data(d_frame, grid));
        return metrics;
    }

private:
    double solve(float damping)
    {
        // The excess error is at most the squared gradient over the damping.
        const float excess = d_given_noise > 0.0 ? 1e-6F : 0.1F;
        const float tolerance = std::max(excess * damping * std::min(damping, 0.02F), 1e-11F) *
                                static_cast<float>(d_layout.columns());
        double iterations = 0.0;
        for (Index group = 0; group < d_layout.groups(); ++group) {
            d_convolution.select(group);
            d_layout.gather(d_received.data(), group, 0, d_layout.rows(), d_rows.data());
            d_convolution.clear_pilot_rows(d_rows.data());
            iterations +=
                d_lsmr.solve(d_convolution, d_rows.data(), damping, tolerance, d_columns.data());
            d_layout.scatter_columns(d_columns.data(), group, d_solution.data());
        }
        return iterations / static_cast<double>(d_layout.groups());
    }

    /// Corrects the predicted error variance by a step of expectation maximisation.
    void grade(const Complex* symbols, float predicted, FrameMetrics& metrics)
    {
        const Index count = d_frame.data_symbols;
        const Constellation& constellation = d_distance.constellation();
        const float distance = constellation.error_energy(symbols, count);
        const float nearest = distance / static_cast<float>(count);
        const float assumed =
            std::max({predicted, nearest, d_distance.least_variance(distance, count), 1e-9F});
        const float posterior_variance =
            constellation.posterior(symbols, count, assumed, d_grid.data());
        scale_add(d_grid.data(), symbols, -1.0F, count);
        metrics.symbol_variance =
            std::max(tail_allowance * (energy(d_grid.data(), count) + posterior_variance) /
                         static_cast<double>(count),
                     1e-9);
        metrics.evm = std::sqrt(nearest);
    }

    FrameGeometry d_frame;
    double d_given_noise;
    DecisionDistance d_distance;
    BlockLayout d_layout;
    TwistedConvolution d_convolution;
    Lsmr d_lsmr;
    ChannelMoments d_moments;
    TapErrors d_errors;
    Buffer<Complex> d_taps;
    Buffer<Complex> d_grid;
    Buffer<Complex> d_received;
    Buffer<Complex> d_solution;
    Buffer<ComplexLanes> d_rows;
    Buffer<ComplexLanes> d_columns;
};

} // namespace

std::unique_ptr<LsmrEqualizer> LsmrEqualizer::make(const FrameGeometry& frame,
                                                   double noise_variance)
{
    require_own_allocation(frame, "the paper's receiver");
    require(frame.has_guard(),
            frame.ut.name + ": the paper's receiver needs pilot: embedded; use turbo");
    return std::make_unique<PaperEqualizer>(frame, noise_variance);
}

} // namespace gr::zakotfs::kernel
