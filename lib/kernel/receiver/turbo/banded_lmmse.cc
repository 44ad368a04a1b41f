// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/banded_lmmse.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::zakotfs::kernel {

BandedLmmse::BandedLmmse(const FrameGeometry& frame, Index first_tap, Index taps)
    : d_delay_bins(frame.ut.delay_bins),
      d_doppler_bins(frame.ut.doppler_bins),
      d_first_row(frame.first_data_row),
      d_zak(d_delay_bins, d_doppler_bins),
      d_antennas(frame.timeline.antennas,
                 {BlockSystem(frame, first_tap, taps, taps + 3), {}, {}, {}}),
      d_first_own_row(layout().overlap() > 0 ? layout().overlap() - first_tap : 0),
      d_own_rows(layout().overlap() > 0 ? layout().own_columns() : layout().rows()),
      d_row_share(static_cast<float>(frame.data_symbols) /
                  static_cast<float>(layout().blocks() * layout().own_columns())),
      d_solver(layout().columns(), taps),
      d_gram(layout().columns() * taps),
      d_means(layout().columns()),
      d_columns(layout().columns()),
      d_diagonal(layout().columns()),
      d_prior_pulses(frame.bins),
      d_correction(frame.bins),
      d_loading(layout().columns()),
      d_resolved(layout().columns())
{
    for (Observation& seen : d_antennas) {
        seen.gram.resize(layout().groups() * d_gram.size());
        seen.samples.resize(layout().groups() * layout().rows());
        seen.errors.resize(layout().rows());
    }
}

ZAKOTFS_VECTORIZED void BandedLmmse::restore_blocks(Observation& seen, const Complex* residual,
                                                    const Complex* soft_pulses)
{
    const BlockSystem& system = seen.system;
    const Index rows = system.rows();
    Lanes covered{};
    for (Index group = 0; group < system.groups(); ++group) {
        system.gram(group, &seen.gram[group * d_gram.size()]);
        ComplexLanes* samples = &seen.samples[group * rows];
        system.gather(residual, group, 0, rows, samples);
        system.gather_columns(soft_pulses, group, d_columns.data());
        for (Index r = d_first_own_row; r < d_first_own_row + d_own_rows; ++r) {
            covered += norm(samples[r]) * system.live_lanes(group);
        }
        // The cancellation is undone within the band; the far taps and other blocks stay cancelled.
        for (Index r = 0; r < rows; ++r) {
            samples[r] = samples[r] + system.row_product(group, r, d_columns.data());
        }
    }
    seen.energy_elsewhere =
        system.overlap() > 0 ? 0.0F
                             : static_cast<float>(energy(residual, d_delay_bins * d_doppler_bins)) -
                                   lane_sum(covered);
}

void BandedLmmse::observe(Index antenna, SeparableChannel& channel, const float* weights,
                          const Complex* residual, const Complex* soft_pulses)
{
    d_antennas[antenna].system.fill(channel, weights);
    restore_blocks(d_antennas[antenna], residual, soft_pulses);
}

ZAKOTFS_VECTORIZED const ComplexLanes* BandedLmmse::combine_antennas(Index group,
                                                                     const Levels& weights)
{
    const Index rows = layout().rows();
    const Index columns = layout().columns();
    const ComplexLanes* gram = nullptr;
    float gram_weight = 1.0F;
    layout().gather_columns(d_prior_pulses.data(), group, d_means.data());
    std::fill(d_columns.begin(), d_columns.end(), ComplexLanes{});
    for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna) {
        Observation& seen = d_antennas[antenna];
        if (weights[antenna] == 0.0F) {
            continue;
        }
        for (Index r = 0; r < rows; ++r) {
            seen.errors[r] =
                seen.samples[group * rows + r] - seen.system.row_product(group, r, d_means.data());
        }
        const Lanes weight = splat(weights[antenna]);
        for (Index c = 0; c < columns; ++c) {
            d_columns[c] =
                d_columns[c] + seen.system.column_product(group, c, seen.errors.data()) * weight;
        }
        const ComplexLanes* own = &seen.gram[group * d_gram.size()];
        for (std::size_t i = 0; gram != nullptr && i < d_gram.size(); ++i) {
            d_gram[i] = gram[i] * splat(gram_weight) + own[i] * weight;
        }
        gram_weight = gram == nullptr ? weights[antenna] : 1.0F;
        gram = gram == nullptr ? own : d_gram.data();
    }
    return gram; // an antenna by itself has a weight of 1
}

ZAKOTFS_VECTORIZED LinearStage::Levels BandedLmmse::solve_blocks(const Levels& weights)
{
    Levels left{};
    for (Index group = 0; group < layout().groups(); ++group) {
        const Lanes live = layout().live_lanes(group);
        d_solver.factor(combine_antennas(group, weights), d_loading.data());
        d_solver.solve(d_columns.data());
        layout().scatter_columns(d_columns.data(), group, d_correction.data());
        for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna) {
            const Observation& seen = d_antennas[antenna];
            Lanes sum{};
            for (Index r = d_first_own_row;
                 weights[antenna] > 0.0F && r < d_first_own_row + d_own_rows; ++r) {
                sum += norm(seen.errors[r] - seen.system.row_product(group, r, d_columns.data()));
            }
            left[antenna] += d_row_share * lane_sum(live * sum);
        }
        d_solver.inverse_diagonal(d_diagonal.data());
        for (Index c = layout().overlap(); c < layout().columns() - layout().overlap(); ++c) {
            d_resolved[c] +=
                d_row_share * lane_sum(live * (1.0F - d_loading[c] * d_diagonal[c].re));
        }
    }
    return left;
}

LinearStage::Fit BandedLmmse::estimate(const SymbolBeliefs& prior, const Levels& precisions,
                                       float inflation, SymbolBeliefs& extrinsic)
{
    const float best = *std::max_element(precisions.begin(), precisions.end());
    Levels weights{};
    std::transform(precisions.begin(), precisions.end(), weights.begin(),
                   [best](float each) { return each / best; });
    for (Index c = 0; c < layout().columns(); ++c) {
        d_loading[c] = 1.0F / (best * prior.variances[row_of(c)]);
        d_resolved[c] = 0.0F;
    }
    d_zak.to_time(prior.means.data(), d_prior_pulses.data());
    Fit fit{solve_blocks(weights), std::accumulate(d_resolved.begin(), d_resolved.end(), 0.0F)};
    for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna) {
        fit.residual_energy[antenna] += d_antennas[antenna].energy_elsewhere;
    }
    d_zak.to_grid(d_correction.data(), extrinsic.means.data());

    const bool by_row = layout().overlap() == 0;
    for (Index c = 0; c < (by_row ? layout().columns() : d_delay_bins); ++c) {
        const float resolved =
            by_row ? d_resolved[c] : fit.degrees_of_freedom / static_cast<float>(d_delay_bins);
        const float unbias =
            1.0F / std::clamp(resolved / static_cast<float>(d_doppler_bins), 1e-5F, 1.0F - 1e-6F);
        const Index row = row_of(c);
        for (Index i = row * d_doppler_bins; i < (row + 1) * d_doppler_bins; ++i) {
            extrinsic.means[i] = prior.means[i] + extrinsic.means[i] * unbias;
        }
        extrinsic.variances[row] = inflation * prior.variances[row] * (unbias - 1.0F);
    }
    return fit;
}

} // namespace gr::zakotfs::kernel
