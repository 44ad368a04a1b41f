// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/separable_channel.h"
#include "core/numeric.h"
#include "core/vector_ops.h"
#include "linalg/banded_solver.h"
#include "linalg/conjugate_gradient.h"
#include "receiver/block_system.h"

#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index band_margin = 4;

/// Solves (H^H H + N0 / Es) x = H^H (r - pilot) for the whole channel, tails included, by
/// conjugate gradients. The banded part of H preconditions it and gives the filter's gain.
class KnownChannelLmmse final : public KnownChannelEqualizer, private Quadratic
{
public:
    explicit KnownChannelLmmse(const FrameGeometry& frame)
        : d_frame(frame),
          d_channel(frame, frame.pulse.delay->reach(-84.0, frame.pulse_count)),
          d_system(frame, -band_margin, frame.max_delay_bins + 2 * band_margin + 1),
          d_solvers(d_system.groups(), BandedSolver(d_system.columns(), d_system.taps())),
          d_gram(d_system.columns() * d_system.taps()),
          d_columns(d_system.columns()),
          d_is_data(frame.bins),
          d_pilot(frame.pilot_pulses(static_cast<float>(frame.pilot_amplitude)))
    {
        for (Buffer<Complex>* buffer : {&d_grid, &d_period, &d_solution, &d_gradient, &d_product}) {
            buffer->resize(frame.bins);
        }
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
        d_damping = static_cast<float>(
            std::max(noise_variance / (d_frame.data_amplitude * d_frame.data_amplitude), 1e-7));
        d_channel.set_paths(paths);
        d_channel.commit_filters();
        const float gain = factor_band();

        std::copy_n(grid, bins, d_grid.data());
        d_frame.symbol_map().to_time(d_grid.data(), d_product.data());
        d_channel.set_input(d_pilot.data());
        d_channel.output(d_period.data());
        scale_add(d_product.data(), d_period.data(), -1.0F, bins);
        d_channel.adjoint(d_product.data(), d_gradient.data());
        constexpr int most_steps = 200;
        const double data_energy = static_cast<double>(d_frame.data_symbols) *
                                   d_frame.data_amplitude * d_frame.data_amplitude;
        std::fill(d_solution.begin(), d_solution.end(), Complex{});
        d_solver.minimize(*this, bins, most_steps,
                          1e-4F * d_damping * static_cast<float>(data_energy));

        d_frame.symbol_map().to_grid(d_solution.data(), d_grid.data());
        read_data_bins(d_frame, d_grid.data(),
                       1.0F / (gain * static_cast<float>(d_frame.data_amplitude)), symbols);
    }

private:
    /// Returns the mean gain of the band's own LMMSE filter.
    float factor_band()
    {
        d_system.fill(d_channel, nullptr);
        const std::vector<float> loading(d_system.columns(), d_damping);
        float unresolved = 0.0F;
        for (Index group = 0; group < d_system.groups(); ++group) {
            d_system.gram(group, d_gram.data());
            d_solvers[group].factor(d_gram.data(), loading.data());
            d_solvers[group].inverse_diagonal(d_columns.data());
            for (const ComplexLanes& entry : d_columns) {
                unresolved += d_damping * lane_sum(entry.re * d_system.live_lanes(group));
            }
        }
        return std::max(1.0F - unresolved / static_cast<float>(d_frame.data_symbols), 1e-6F);
    }

    const Complex* descent() override
    {
        weigh(d_gradient.data(), d_gradient.data(), d_is_data.data(), d_frame.bins);
        return d_gradient.data();
    }

    void precondition(const Complex* in, Complex* out) override
    {
        std::fill_n(out, d_frame.bins, Complex{});
        for (Index group = 0; group < d_system.groups(); ++group) {
            d_system.gather_columns(in, group, d_columns.data());
            d_solvers[group].solve(d_columns.data());
            d_system.scatter_columns(d_columns.data(), group, out);
        }
    }

    float curvature(const Complex* direction) override
    {
        d_channel.set_input(direction);
        d_channel.output(d_period.data());
        d_channel.adjoint(d_period.data(), d_product.data());
        scale_add(d_product.data(), direction, d_damping, d_frame.bins);
        return inner_product(direction, d_product.data(), d_frame.bins).real();
    }

    void advance(const Complex* direction, float length) override
    {
        scale_add(d_solution.data(), direction, length, d_frame.bins);
        scale_add(d_gradient.data(), d_product.data(), -length, d_frame.bins);
    }

    FrameGeometry d_frame;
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
    Buffer<Complex> d_product;
    ConjugateGradient d_solver;
    float d_damping = 0.0F;
};

} // namespace

std::unique_ptr<KnownChannelEqualizer> KnownChannelEqualizer::make(const FrameGeometry& frame)
{
    require_own_allocation(frame, "the equaliser that is given the channel");
    return std::make_unique<KnownChannelLmmse>(frame);
}

} // namespace gr::zakotfs::kernel
