// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/banded_lmmse.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

BandedLmmse::BandedLmmse(const FrameGeometry& frame, Index first_tap, Index taps)
    : d_delay_bins(frame.ut.delay_bins),
      d_doppler_bins(frame.ut.doppler_bins),
      d_first_row(frame.first_data_row),
      d_zak(d_delay_bins, d_doppler_bins),
      d_system(frame, first_tap, taps),
      d_solver(d_system.columns(), taps),
      d_gram(d_system.groups() * d_system.columns() * taps),
      d_observed(d_system.groups() * d_system.rows()),
      d_rows(d_system.rows()),
      d_columns(d_system.columns()),
      d_diagonal(d_system.columns()),
      d_prior_pulses(frame.bins),
      d_correction(frame.bins),
      d_loading(d_system.columns()),
      d_resolved(d_system.columns())
{
}

ZAKOTFS_VECTORIZED void BandedLmmse::restore_blocks(const Complex* residual,
                                                    const Complex* soft_pulses)
{
    const Index rows = d_system.rows();
    Lanes covered{};
    for (Index group = 0; group < d_system.groups(); ++group) {
        d_system.gram(group, &d_gram[group * d_system.columns() * d_system.taps()]);
        ComplexLanes* observed = &d_observed[group * rows];
        d_system.gather(residual, group, 0, rows, observed);
        d_system.gather_columns(soft_pulses, group, d_columns.data());
        // The cancellation is undone within the band; the far taps and other blocks stay cancelled.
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

void BandedLmmse::observe(SeparableChannel& channel, const float* weights, const Complex* residual,
                          const Complex* soft_pulses)
{
    d_system.fill(channel, weights);
    restore_blocks(residual, soft_pulses);
}

ZAKOTFS_VECTORIZED float BandedLmmse::solve_blocks()
{
    const Index rows = d_system.rows();
    const Index columns = d_system.columns();
    Lanes left{};
    for (Index group = 0; group < d_system.groups(); ++group) {
        const Lanes live = d_system.live_lanes(group);
        d_system.gather_columns(d_prior_pulses.data(), group, d_columns.data());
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
    return lane_sum(left);
}

LinearStage::Fit BandedLmmse::estimate(const SymbolBeliefs& prior, float noise_variance,
                                       float inflation, SymbolBeliefs& extrinsic)
{
    for (Index c = 0; c < d_system.columns(); ++c) {
        d_loading[c] = noise_variance / prior.variances[row_of(c)];
        d_resolved[c] = 0.0F;
    }
    d_zak.to_time(prior.means.data(), d_prior_pulses.data());
    Fit fit{d_energy_elsewhere + solve_blocks(), 0.0F};

    d_zak.to_grid(d_correction.data(), extrinsic.means.data());
    for (Index c = 0; c < d_system.columns(); ++c) {
        fit.degrees_of_freedom += d_resolved[c];
        const float unbias = 1.0F / std::clamp(d_resolved[c] / static_cast<float>(d_doppler_bins),
                                               1e-5F, 1.0F - 1e-6F);
        const Index row = row_of(c);
        for (Index i = row * d_doppler_bins; i < (row + 1) * d_doppler_bins; ++i) {
            extrinsic.means[i] = prior.means[i] + extrinsic.means[i] * unbias;
        }
        extrinsic.variances[row] = inflation * prior.variances[row] * (unbias - 1.0F);
    }
    return fit;
}

} // namespace gr::zakotfs::kernel
