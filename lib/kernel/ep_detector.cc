// SPDX-License-Identifier: GPL-3.0-or-later
#include "ep_detector.h"

#include "numeric.h"
#include "vector_ops.h"

namespace gr::zakotfs::kernel {

EpDetector::EpDetector(const FrameGeometry& frame, Index first_tap, Index taps)
    : d_delay_bins(frame.ut.delay_bins),
      d_doppler_bins(frame.ut.doppler_bins),
      d_first_row(frame.first_data_row),
      d_constellation(frame.ut.bits_per_symbol),
      d_zak(d_delay_bins, d_doppler_bins),
      d_system(frame, first_tap, taps),
      d_solver(d_system.columns(), taps),
      d_gram(d_system.groups() * d_system.columns() * taps),
      d_observed(d_system.groups() * d_system.rows()),
      d_rows(d_system.rows()),
      d_columns(d_system.columns()),
      d_diagonal(d_system.columns()),
      d_row_doubt(d_delay_bins)
{
    for (Buffer<Complex>* buffer :
         {&d_prior, &d_pulses, &d_correction, &d_estimates, &d_soft_grid, &d_soft_pulses}) {
        buffer->resize(frame.bins);
    }
    for (std::vector<float>* values :
         {&d_prior_variance, &d_loading, &d_resolved, &d_column_variance}) {
        values->resize(d_system.columns());
    }
    reset();
}

void EpDetector::reset()
{
    std::fill(d_prior.begin(), d_prior.end(), Complex{});
    std::fill(d_soft_pulses.begin(), d_soft_pulses.end(), Complex{});
    for (Index c = 0; c < d_system.columns(); ++c) {
        d_prior_variance[c] = d_row_doubt[row_of(c)] = 1.0F;
    }
    d_doubt = 1.0F;
}

ZAKOTFS_VECTORIZED void EpDetector::observe(const Complex* residual)
{
    const Index rows = d_system.rows();
    Lanes covered{};
    for (Index group = 0; group < d_system.groups(); ++group) {
        d_system.gram(group, &d_gram[group * d_system.columns() * d_system.taps()]);
        ComplexLanes* observed = &d_observed[group * rows];
        d_system.gather(residual, group, 0, rows, observed);
        d_system.gather_columns(d_soft_pulses.data(), group, d_columns.data());
        // A block gets its own pulses back. The far tails, and any neighbour's, stay cancelled.
        Lanes group_energy{};
        for (Index r = 0; r < rows; ++r) {
            group_energy += norm(observed[r]);
            observed[r] = observed[r] + d_system.row_product(group, r, d_columns.data());
        }
        covered += group_energy * d_system.live_lanes(group);
    }
    d_energy_elsewhere =
        static_cast<float>(energy(residual, d_delay_bins * d_doppler_bins)) - lane_sum(covered);
}

ZAKOTFS_VECTORIZED void EpDetector::linear_step(float noise_variance)
{
    const Index rows = d_system.rows();
    const Index columns = d_system.columns();
    for (Index c = 0; c < columns; ++c) {
        d_loading[c] = noise_variance / d_prior_variance[c];
        d_resolved[c] = 0.0F;
    }
    d_zak.to_time(d_prior.data(), d_pulses.data());
    Lanes left{};
    for (Index group = 0; group < d_system.groups(); ++group) {
        const Lanes live = d_system.live_lanes(group);
        d_system.gather_columns(d_pulses.data(), group, d_columns.data());
        for (Index r = 0; r < rows; ++r) {
            d_rows[r] =
                d_observed[group * rows + r] - d_system.row_product(group, r, d_columns.data());
        }
        for (Index c = 0; c < columns; ++c) {
            d_columns[c] = d_system.column_product(group, c, d_rows.data());
        }
        d_solver.factor(&d_gram[group * columns * d_system.taps()], d_loading.data());
        d_solver.solve(d_columns.data());
        d_system.scatter_columns(d_columns.data(), group, d_correction.data());
        for (Index r = 0; r < rows; ++r) {
            left += live * norm(d_rows[r] - d_system.row_product(group, r, d_columns.data()));
        }
        d_solver.inverse_diagonal(d_diagonal.data());
        for (Index c = 0; c < columns; ++c) {
            d_resolved[c] += lane_sum(live * (1.0F - d_loading[c] * d_diagonal[c].re));
        }
    }
    d_residual_energy = d_energy_elsewhere + lane_sum(left);
    d_degrees_of_freedom = 0.0F;
    for (float& resolved : d_resolved) {
        d_degrees_of_freedom += resolved;
        resolved = std::clamp(resolved / static_cast<float>(d_doppler_bins), 1e-5F, 1.0F - 1e-6F);
    }
}

void EpDetector::constellation_step(float inflation)
{
    const Index width = d_doppler_bins;
    const Index columns = d_system.columns();
    d_zak.to_grid(d_correction.data(), d_estimates.data());
    d_doubt = 0.0F;
    d_estimate_variance = 0.0F;
    for (Index c = 0; c < columns; ++c) {
        const Index start = row_of(c) * width;
        for (Index i = start; i < start + width; ++i) {
            d_estimates[i] = d_prior[i] + d_estimates[i] * (1.0F / d_resolved[c]);
        }
        d_column_variance[c] = inflation * d_prior_variance[c] * (1.0F / d_resolved[c] - 1.0F);
        const float doubt = d_constellation.posterior(&d_estimates[start], width,
                                                      d_column_variance[c], &d_soft_grid[start]) /
                            static_cast<float>(width);
        d_row_doubt[row_of(c)] = doubt;
        d_doubt += doubt / static_cast<float>(columns);
        d_estimate_variance += d_column_variance[c] / static_cast<float>(columns);
    }

    // A row has few symbols, so its variance is pooled a little with the others'.
    constexpr float own_share = 0.8F;
    constexpr float step = 0.7F; // undamped, the iteration oscillates
    for (Index c = 0; c < columns; ++c) {
        const float seen = d_column_variance[c];
        const float doubt =
            std::clamp(own_share * d_row_doubt[row_of(c)] + (1.0F - own_share) * d_doubt,
                       1e-2F * std::min(seen, 1.0F), 0.8F * seen);
        // The new prior is the posterior with the channel's own evidence divided out.
        const float excess = doubt / (seen - doubt);
        const float variance = std::min(seen * excess, 1.0F);
        d_prior_variance[c] += step * (variance - d_prior_variance[c]);
        const Index start = row_of(c) * width;
        for (Index i = start; i < start + width; ++i) {
            const Complex mean = d_soft_grid[i] + excess * (d_soft_grid[i] - d_estimates[i]);
            d_prior[i] += step * (mean - d_prior[i]);
        }
    }
    d_zak.to_time(d_soft_grid.data(), d_soft_pulses.data());
}

void EpDetector::iterate(float noise_variance, float inflation)
{
    linear_step(noise_variance);
    constellation_step(inflation);
}

} // namespace gr::zakotfs::kernel
