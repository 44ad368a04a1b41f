// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/banded_lmmse.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

/// The SNR, summed over the antennas, under which a UT of a group is not worth solving for.
constexpr float faint_snr = 0.02F;

} // namespace

BandedLmmse::BandedLmmse(const FrameGeometry& frame, TapRange taps, SeparableEstimate& estimate)
    : d_frame(frame),
      d_estimate(estimate),
      d_system(frame, taps.first, taps.count, taps.count + 3),
      d_first_own_row(d_system.overlap() > 0 ? d_system.overlap() - taps.first : 0),
      d_own_rows(d_system.overlap() > 0 ? d_system.own_columns() : d_system.rows()),
      d_row_share(static_cast<float>(frame.data_symbols) /
                  static_cast<float>(d_system.blocks() * d_system.own_columns())),
      d_solver(d_system.columns(), taps.count),
      d_keeps_gram(frame.group.empty()),
      d_weighted(frame.bins),
      d_row_weights(frame.bins),
      d_corrections(std::max<std::size_t>(1, frame.group.size()), Buffer<Complex>(frame.bins))
{
}

void BandedLmmse::choose_inputs(const Group& uts)
{
    d_inputs.clear();
    d_faint.clear();
    for (Index ut = 0; ut < static_cast<Index>(uts.size()); ++ut) {
        float snr = 0.0F;
        for (Index antenna = 0; antenna < d_estimate.antennas(); ++antenna) {
            snr += d_estimate.channel_power(ut, antenna) * d_estimate.precision(antenna);
        }
        if (uts[ut].is_known()) {
            continue;
        }
        if (uts.size() > 1 && snr < faint_snr && !uts[ut].decoded()) {
            d_faint.push_back(ut);
        } else {
            d_inputs.push_back({ut, nullptr});
        }
    }
    d_system.resize(static_cast<Index>(d_inputs.size()), d_estimate.antennas());
    d_solver.resize(d_system.unknowns(), d_system.band_width());
    const auto grow = [](Buffer<ComplexLanes>& buffer, Index size) {
        buffer.resize(std::max<std::size_t>(buffer.size(), size));
    };
    grow(d_gram,
         (d_keeps_gram ? d_system.groups() : 1) * d_system.unknowns() * d_system.band_width());
    grow(d_samples, d_system.groups() * d_system.samples());
    grow(d_errors, d_system.samples());
    grow(d_unknowns, d_system.unknowns());
    d_loading.resize(d_system.unknowns());
    d_resolved.resize(d_system.unknowns());
    d_has_gram = false;
}

ZAKOTFS_VECTORIZED void BandedLmmse::load_residual(Index antenna)
{
    const Index antennas = d_system.outputs();
    Lanes covered{};
    for (Index group = 0; group < d_system.groups(); ++group) {
        ComplexLanes* samples = &d_samples[group * d_system.samples() + antenna];
        d_system.gather(d_weighted.data(), group, 0, d_system.rows(), samples, antennas);
        for (Index r = 0; d_system.overlap() == 0 && r < d_own_rows; ++r) {
            covered += norm(samples[r * antennas]) * d_system.live_lanes(group);
        }
    }
    d_energy_elsewhere[antenna] =
        d_system.overlap() > 0
            ? 0.0F
            : static_cast<float>(energy(d_weighted.data(), d_frame.bins)) - lane_sum(covered);
}

void BandedLmmse::load_channels(const Group& uts)
{
    choose_inputs(uts);
    d_best_antenna = 0;
    for (Index antenna = 0; antenna < d_estimate.antennas(); ++antenna) {
        d_weights[antenna] = d_estimate.precision(antenna);
        d_best_antenna = d_weights[antenna] > d_weights[d_best_antenna] ? antenna : d_best_antenna;
    }
    const float best = d_weights[d_best_antenna];
    for (Index antenna = 0; antenna < d_estimate.antennas(); ++antenna) {
        d_weights[antenna] /= best;
        const float root = std::sqrt(d_weights[antenna]);
        if (const float* own = d_estimate.sample_weights(antenna)) {
            std::transform(own, own + d_frame.bins, d_row_weights.begin(),
                           [root](float weight) { return root * weight; });
        } else {
            std::fill(d_row_weights.begin(), d_row_weights.end(), root);
        }
        for (Index input = 0; input < d_system.inputs(); ++input) {
            d_system.fill(d_estimate.separable(d_inputs[input].ut, antenna), d_row_weights.data(),
                          input, antenna);
        }
        weigh(d_weighted.data(), d_estimate.residual(antenna), d_row_weights.data(), d_frame.bins);
        if (const float gain = d_estimate.residual_gain(antenna); gain != 1.0F) {
            scale(d_weighted.data(), d_weighted.data(), gain, d_frame.bins);
        }
        load_residual(antenna);
    }
}

ZAKOTFS_VECTORIZED void BandedLmmse::solve_blocks(PerAntenna& left)
{
    const Index inputs = d_system.inputs();
    const Index antennas = d_system.outputs();
    const Index gram_size = d_keeps_gram ? d_system.unknowns() * d_system.band_width() : 0;
    const bool is_offset = std::any_of(d_inputs.begin(), d_inputs.end(), [](const Input& input) {
        return input.feedback_less_prior != nullptr;
    });
    ComplexLanes* x = d_unknowns.data();
    for (Index group = 0; group < d_system.groups(); ++group) {
        const Lanes live = d_system.live_lanes(group);
        std::copy_n(&d_samples[group * d_system.samples()], d_system.samples(), d_errors.begin());
        // Within the band the prior is cancelled, and not the feedback.
        if (is_offset) {
            std::fill_n(x, d_system.unknowns(), ComplexLanes{});
            for (Index input = 0; input < inputs; ++input) {
                if (const Complex* offset = d_inputs[input].feedback_less_prior) {
                    d_system.gather_columns(offset, group, x + input, inputs);
                }
            }
            d_system.add_product(group, x, 1.0F, d_errors.data());
        }
        if (inputs > 0) {
            if (!d_has_gram) {
                d_system.gram(group, &d_gram[group * gram_size]);
            }
            d_solver.factor(&d_gram[group * gram_size], d_loading.data());
            d_system.adjoint(group, d_errors.data(), x);
            d_solver.solve(x);
            for (Index input = 0; input < inputs; ++input) {
                d_system.scatter_columns(x + input, group, d_corrections[input].data(), inputs);
            }
            d_system.add_product(group, x, -1.0F, d_errors.data());
            const Index first = d_system.overlap() * inputs;
            d_solver.inverse_diagonal(x, first);
            for (Index j = first; j < d_system.unknowns() - first; ++j) {
                d_resolved[j] += d_row_share * lane_sum(live * (1.0F - d_loading[j] * x[j].re));
            }
        }
        for (Index antenna = 0; antenna < antennas; ++antenna) {
            Lanes sum{};
            for (Index r = d_first_own_row; r < d_first_own_row + d_own_rows; ++r) {
                sum += norm(d_errors[r * antennas + antenna]);
            }
            left[antenna] += d_row_share * lane_sum(live * sum);
        }
    }
    d_has_gram = d_keeps_gram;
}

float BandedLmmse::prior_variance(const EpDetector& ut, Index column) const
{
    return d_system.overlap() > 0 ? ut.prior_variance() : ut.prior().variances[row_of(column)];
}

float BandedLmmse::write_extrinsic(Index input, EpDetector& ut)
{
    const Index width = d_frame.ut.doppler_bins;
    const Index inputs = d_system.inputs();
    float freedom = 0.0F;
    for (Index c = 0; c < d_system.columns(); ++c) {
        freedom += d_resolved[c * inputs + input];
    }
    SymbolBeliefs& extrinsic = ut.extrinsic();
    const Complex* prior = ut.prior().means.data();
    d_frame.symbol_map().to_grid(d_corrections[input].data(), extrinsic.means.data());
    for (Index c = 0; c < d_frame.data_row_count; ++c) {
        const float gain = d_system.overlap() > 0
                               ? freedom / static_cast<float>(d_frame.bins)
                               : d_resolved[c * inputs + input] / static_cast<float>(width);
        const float unbias = 1.0F / std::clamp(gain, least_gain, most_gain);
        const Index row = row_of(c);
        for (Index i = row * width; i < (row + 1) * width; ++i) {
            extrinsic.means[i] = prior[i] + extrinsic.means[i] * unbias;
        }
        extrinsic.variances[row] = prior_variance(ut, c) * (unbias - 1.0F);
    }
    return freedom;
}

/// One UT takes its degrees of freedom from the antennas in proportion to their SNRs s. Several
/// saturate an antenna, so its share is s / (s + c), with c such that the shares add up.
PerAntenna BandedLmmse::spare_dimensions(const Group& uts, float freedom) const
{
    const auto bins = static_cast<float>(d_frame.bins);
    const Index antennas = d_system.outputs();
    PerAntenna snrs{};
    for (Index antenna = 0; antenna < antennas; ++antenna) {
        snrs[antenna] = 1e-20F;
        for (const Input& input : d_inputs) {
            snrs[antenna] += d_weights[antenna] * d_estimate.channel_power(input.ut, antenna) *
                             uts[input.ut].prior_variance();
        }
    }
    PerAntenna shares = snrs;
    const auto total = [&] { return std::accumulate(shares.begin(), shares.end(), 0.0F); };
    float level = 0.0F;
    constexpr int steps = 8; // of Newton's method, from below
    for (int step = 0; d_inputs.size() > 1 && freedom > 0.0F && step < steps; ++step) {
        float slope = 0.0F;
        for (Index antenna = 0; antenna < antennas; ++antenna) {
            shares[antenna] = snrs[antenna] / (snrs[antenna] + level);
            slope += shares[antenna] / (snrs[antenna] + level);
        }
        level += std::max(0.0F, total() * bins / freedom - 1.0F) * total() / slope;
    }
    PerAntenna spare{};
    for (Index antenna = 0; antenna < antennas; ++antenna) {
        spare[antenna] = bins - freedom * shares[antenna] / total();
    }
    return spare;
}

PostFitResidual BandedLmmse::equalize(Group& uts)
{
    const float precision = d_estimate.precision(d_best_antenna);
    const Index inputs = d_system.inputs();
    for (Index input = 0; input < inputs; ++input) {
        EpDetector& ut = uts[d_inputs[input].ut];
        d_inputs[input].feedback_less_prior = ut.feedback_less_prior();
        for (Index c = 0; c < d_system.columns(); ++c) {
            d_loading[c * inputs + input] = 1.0F / (precision * prior_variance(ut, c));
        }
    }
    std::fill(d_resolved.begin(), d_resolved.end(), 0.0F);
    PostFitResidual left{d_energy_elsewhere, {}};
    solve_blocks(left.energy);
    float freedom = 0.0F;
    for (Index input = 0; input < inputs; ++input) {
        freedom += write_extrinsic(input, uts[d_inputs[input].ut]);
    }
    for (const Index ut : d_faint) {
        SymbolBeliefs& extrinsic = uts[ut].extrinsic();
        std::fill(extrinsic.means.begin(), extrinsic.means.end(), Complex{});
        std::fill(extrinsic.variances.begin(), extrinsic.variances.end(), 1.0F / least_gain);
    }
    for (Index antenna = 0; antenna < d_system.outputs(); ++antenna) {
        const float gain = d_estimate.residual_gain(antenna);
        left.energy[antenna] /= d_weights[antenna] * gain * gain;
    }
    left.dimensions = spare_dimensions(uts, freedom);
    return left;
}

} // namespace gr::zakotfs::kernel
