// SPDX-License-Identifier: GPL-3.0-or-later
#include "banded_solver.h"
#include "numeric.h"
#include "pulse.h"
#include "separable_channel.h"
#include "vector_ops.h"

#include <gnuradio/zakotfs/kernel/equalizers.h>
#include <gnuradio/zakotfs/kernel/frame_mapper.h>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index band_margin = 4;

/// Solves (H^H H + N0 / Es) x = H^H (r - pilot) for the whole channel, tails included, by
/// conjugate gradients. The banded part of H preconditions it and gives the filter's gain.
class KnownChannelLmmse final : public KnownChannelEqualizer
{
public:
    explicit KnownChannelLmmse(const FrameGeometry& frame)
        : d_frame(frame),
          d_zak(frame.ut.delay_bins, frame.ut.doppler_bins),
          d_channel(frame, pulse_reach(frame.ut.delay_rolloff / 2.0, frame.pulse_count)),
          d_system(frame, -band_margin, frame.max_delay_bins + 2 * band_margin + 1),
          d_solvers(d_system.groups(), BandedSolver(d_system.columns(), d_system.taps())),
          d_gram(d_system.columns() * d_system.taps()),
          d_columns(d_system.columns()),
          d_is_data(frame.bins)
    {
        for (Buffer<Complex>* buffer : {&d_grid, &d_pilot, &d_period, &d_solution, &d_gradient,
                                        &d_step, &d_direction, &d_product}) {
            buffer->resize(frame.bins);
        }
        d_grid[frame.ut.pilot_delay_bin * frame.ut.doppler_bins + frame.ut.pilot_doppler_bin] =
            static_cast<float>(frame.pilot_amplitude);
        d_zak.to_time(d_grid.data(), d_pilot.data());
        for (Index n = 0; n < frame.bins; ++n) {
            d_is_data[n] = static_cast<float>(wrap(n - frame.first_data_row, frame.ut.delay_bins) <
                                              frame.data_row_count);
        }
    }

    const FrameGeometry& frame() const override { return d_frame; }

    void equalize(const Complex* grid, const Paths& paths, double noise_variance,
                  Complex* symbols) override
    {
        require(std::isfinite(noise_variance) && noise_variance >= 0.0,
                "noise_variance must not be negative");
        const Index bins = d_frame.bins;
        const auto damping = static_cast<float>(
            std::max(noise_variance / (d_frame.data_amplitude * d_frame.data_amplitude), 1e-7));
        d_channel.set_paths(paths);
        d_channel.commit_filters();
        const float gain = factor_band(damping);

        std::copy_n(grid, bins, d_grid.data());
        d_zak.to_time(d_grid.data(), d_product.data());
        d_channel.set_input(d_pilot.data());
        d_channel.output(d_period.data());
        scale_add(d_product.data(), d_period.data(), -1.0F, bins);
        d_channel.adjoint(d_product.data(), d_gradient.data());
        solve(damping);

        d_zak.to_grid(d_solution.data(), d_grid.data());
        read_data_bins(d_frame, d_grid.data(),
                       1.0F / (gain * static_cast<float>(d_frame.data_amplitude)), symbols);
    }

private:
    /// Returns the mean gain of the band's own LMMSE filter.
    float factor_band(float damping)
    {
        d_channel.fill(d_system, nullptr);
        const std::vector<float> loading(d_system.columns(), damping);
        float unresolved = 0.0F;
        for (Index group = 0; group < d_system.groups(); ++group) {
            d_system.gram(group, d_gram.data());
            d_solvers[group].factor(d_gram.data(), loading.data());
            d_solvers[group].inverse_diagonal(d_columns.data());
            for (const ComplexLanes& entry : d_columns) {
                unresolved += damping * lane_sum(entry.re * d_system.live_lanes(group));
            }
        }
        return std::max(1.0F - unresolved / static_cast<float>(d_frame.data_symbols), 1e-6F);
    }

    void solve(float damping)
    {
        constexpr int most_steps = 200;
        const Index bins = d_frame.bins;
        const float tolerance = 1e-4F * damping *
                                static_cast<float>(static_cast<double>(d_frame.data_symbols) *
                                                   d_frame.data_amplitude * d_frame.data_amplitude);
        std::fill(d_solution.begin(), d_solution.end(), Complex{});
        std::fill(d_direction.begin(), d_direction.end(), Complex{});
        float last_excess = 1.0F;
        for (int step = 0; step < most_steps; ++step) {
            weigh(d_gradient.data(), d_gradient.data(), d_is_data.data(), bins);
            for (Index group = 0; group < d_system.groups(); ++group) {
                d_system.gather_columns(d_gradient.data(), group, d_columns.data());
                d_solvers[group].solve(d_columns.data());
                d_system.scatter_columns(d_columns.data(), group, d_step.data());
            }
            const float excess = inner_product(d_gradient.data(), d_step.data(), bins).real();
            if (!(excess > tolerance)) {
                break;
            }
            scale(d_direction.data(), d_direction.data(), excess / last_excess, bins);
            scale_add(d_direction.data(), d_step.data(), 1.0F, bins);
            last_excess = excess;
            d_channel.set_input(d_direction.data());
            d_channel.output(d_period.data());
            d_channel.adjoint(d_period.data(), d_product.data());
            scale_add(d_product.data(), d_direction.data(), damping, bins);
            const float length =
                excess / inner_product(d_direction.data(), d_product.data(), bins).real();
            scale_add(d_solution.data(), d_direction.data(), length, bins);
            scale_add(d_gradient.data(), d_product.data(), -length, bins);
        }
    }

    FrameGeometry d_frame;
    ZakTransform d_zak;
    SeparableChannel d_channel;
    BlockSystem d_system;
    std::vector<BandedSolver> d_solvers;
    Buffer<ComplexLanes> d_gram;
    Buffer<ComplexLanes> d_columns;
    std::vector<float> d_is_data;
    Buffer<Complex> d_grid;
    Buffer<Complex> d_pilot;
    Buffer<Complex> d_period;
    Buffer<Complex> d_solution;
    Buffer<Complex> d_gradient;
    Buffer<Complex> d_step;
    Buffer<Complex> d_direction;
    Buffer<Complex> d_product;
};

} // namespace

std::unique_ptr<KnownChannelEqualizer> KnownChannelEqualizer::make(const FrameGeometry& frame)
{
    return std::make_unique<KnownChannelLmmse>(frame);
}

} // namespace gr::zakotfs::kernel
