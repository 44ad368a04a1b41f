// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/channel_fit.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

namespace {

/// A sinc's tail beyond this many symbols is a tone at the band's edge, and is removed as such.
constexpr Index longest_reach = 128;

} // namespace

ChannelFit::ChannelFit(const FrameGeometry& frame, Index early)
    : d_bins(frame.bins),
      d_channel(frame, early + frame.max_delay_bins / 2 +
                           frame.pulse.delay->reach(
                               -66.0, std::min<Index>(longest_reach, frame.pulse_count + 4))),
      d_segments(time_basis(frame, d_channel.length())),
      d_prior_profile(d_channel.filter_length()),
      d_period(d_bins),
      d_weighted(d_bins),
      d_pulses(d_channel.length()),
      d_term(std::max(d_channel.length(), d_channel.filter_length()))
{
    const auto filters = delay_basis(frame, d_channel.reach(), early);
    d_extent = DelayExtent(frame, filters, d_channel.reach(), early);
    d_terms = static_cast<Index>(filters.size());
    d_channel.set_terms(d_terms, frame.timeline.antennas);
    for (Index p = 0; p < d_terms; ++p) {
        std::copy(filters[p].begin(), filters[p].end(), d_channel.filter(p));
        d_filter_energy.push_back(
            static_cast<float>(energy(filters[p].data(), d_channel.filter_length())));
        for (Index w = 0; w < d_channel.filter_length(); ++w) {
            d_prior_profile[w] += std::norm(filters[p][w]);
        }
    }
    d_channel.commit_filters();

    for (const TimeSegment& segment : d_segments) {
        d_sparse_priors.emplace_back(segment, d_terms);
        d_pilot_power.insert(d_pilot_power.end(), segment.pilot_power.begin(),
                             segment.pilot_power.end());
        d_data_power.insert(d_data_power.end(), segment.data_power.begin(),
                            segment.data_power.end());
    }
    d_functions = ceil_div(static_cast<Index>(d_pilot_power.size()), lane_count) * lane_count;
    d_pilot_power.resize(d_functions);
    d_data_power.resize(d_functions);
    d_preconditioners.assign(d_functions / lane_count, BandedSolver(d_terms, d_terms));
    d_loading.resize(d_terms);
    d_gradient.resize(d_terms * d_functions);
    d_antennas.resize(frame.timeline.antennas);
    for (Antenna& antenna : d_antennas) {
        antenna.coefficients = antenna.sparse = d_gradient;
        antenna.variances.resize(d_gradient.size());
        antenna.covariance.resize(d_terms * d_terms);
        antenna.output.resize(d_bins);
    }
    d_delay_gram.resize(d_terms * d_terms);
    d_folded.resize(d_terms * d_bins);
    d_band.resize(d_terms * d_terms);
    d_lanes.resize(d_terms);
}

void ChannelFit::reset(Index antennas, float prior_power)
{
    d_live_antennas = antennas;
    d_prior_power = prior_power;
    for (Antenna& antenna : d_antennas) {
        std::fill(antenna.coefficients.begin(), antenna.coefficients.end(), Complex{});
        antenna.profile = d_prior_profile;
        for (float& power : antenna.profile) {
            power *= prior_power;
        }
        antenna.freedom = 0.0F;
        antenna.is_zero = true;
        antenna.is_sparse = false;
    }
    std::fill(d_pulses.begin(), d_pulses.end(), Complex{});
    for (SparsePrior& prior : d_sparse_priors) {
        prior.reset();
    }
}

SeparableChannel& ChannelFit::channel(Index antenna)
{
    d_channel.select_gains(antenna);
    return d_channel;
}

void ChannelFit::set_input(const Complex* sent)
{
    d_channel.set_input(sent);
    for (Index p = 0; p < d_terms; ++p) {
        d_channel.fold(d_channel.filtered(p), &d_folded[p * d_bins]);
    }
}

void ChannelFit::cancel(Index antenna, Complex* residual)
{
    Antenna& own = d_antennas[antenna];
    if (!own.is_zero) {
        channel(antenna).output(own.output.data());
        scale_add(residual, own.output.data(), -1.0F, d_bins);
    }
}

void ChannelFit::restore(Index antenna, Complex* residual) const
{
    if (!d_antennas[antenna].is_zero) {
        scale_add(residual, d_antennas[antenna].output.data(), 1.0F, d_bins);
    }
}

ZAKOTFS_VECTORIZED void ChannelFit::expand(const Complex* coefficients, Index p,
                                           Complex* gain) const
{
    constexpr Index vectors = 8;
    coefficients += p * d_functions;
    for (const TimeSegment& segment : d_segments) {
        for (Index i = 0; i < segment.length; i += vectors * pair_count) {
            Lanes sums[vectors] = {};
            for (Index q = 0; q < segment.functions; ++q) {
                const Lanes coefficient = splat_pair(coefficients[q]);
                const float* values = &segment.values[2 * (q * segment.length + i)];
#pragma GCC unroll 8
                for (Index v = 0; v < vectors; ++v) {
                    sums[v] += coefficient * load(values + v * lane_count);
                }
            }
#pragma GCC unroll 8
            for (Index v = 0; v < vectors; ++v) {
                store(gain + segment.start + i + v * pair_count, sums[v]);
            }
        }
        coefficients += segment.functions;
    }
}

ZAKOTFS_VECTORIZED void ChannelFit::project(const Complex* pulses, Index p,
                                            Complex* coefficients) const
{
    constexpr Index together = 4;
    coefficients += p * d_functions;
    for (const TimeSegment& segment : d_segments) {
        for (Index q = 0; q < segment.functions; q += together) {
            Lanes even[together] = {};
            Lanes odd[together] = {};
            for (Index i = 0; i < segment.length; i += 2 * pair_count) {
                const Complex* samples = pulses + segment.start + i;
#pragma GCC unroll 4
                for (Index k = 0; k < together; ++k) {
                    const float* values = &segment.values[2 * ((q + k) * segment.length + i)];
                    even[k] += load(samples) * load(values);
                    odd[k] += load(samples + pair_count) * load(values + lane_count);
                }
            }
#pragma GCC unroll 4
            for (Index k = 0; k < together; ++k) {
                coefficients[q + k] = pair_sum(even[k] + odd[k]);
            }
        }
        coefficients += segment.functions;
    }
}

void ChannelFit::correlate_terms(const float* precisions)
{
    for (Index p = 0; p < d_terms; ++p) {
        weigh(d_weighted.data(), &d_folded[p * d_bins], precisions, d_bins);
        for (Index later = p; later < d_terms; ++later) {
            d_delay_gram[p * d_terms + later - p] =
                inner_product(&d_folded[later * d_bins], d_weighted.data(), d_bins);
        }
    }
}

ZAKOTFS_VECTORIZED void ChannelFit::prepare_preconditioner(float pilot_share)
{
    std::fill(d_loading.begin(), d_loading.end(), 1.0F / d_prior_power);
    Lanes freedom{};
    Lanes error{};
    for (Index q = 0; q < d_functions; q += lane_count) {
        const Lanes data_power = load(&d_data_power[q]);
        const Lanes power =
            pilot_share * load(&d_pilot_power[q]) + (1.0F - pilot_share) * data_power;
        for (Index entry = 0; entry < d_terms * d_terms; ++entry) {
            d_band[entry] = {power * d_delay_gram[entry].real(),
                             power * d_delay_gram[entry].imag()};
        }
        BandedSolver& solver = d_preconditioners[q / lane_count];
        solver.factor(d_band.data(), d_loading.data());
        solver.inverse_diagonal(d_lanes.data());
        for (Index p = 0; p < d_terms; ++p) {
            const Lanes kept = d_lanes[p].re * d_loading[p];
            store(&d_fitted->variances[p * d_functions + q], kept);
            freedom += 1.0F - kept;
            error += d_lanes[p].re * data_power * d_filter_energy[p];
        }
    }
    d_fitted->freedom = lane_sum(freedom);
    d_fitted->error_power = lane_sum(error);
}

// A function that is built for several processors cannot be virtual.
void ChannelFit::precondition(const Complex* in, Complex* out) { solve_by_function(in, out); }

ZAKOTFS_VECTORIZED void ChannelFit::solve_by_function(const Complex* in, Complex* out)
{
    for (Index q = 0; q < d_functions; q += lane_count) {
        for (Index p = 0; p < d_terms; ++p) {
            d_lanes[p] = load_lanes(in + p * d_functions + q);
        }
        d_preconditioners[q / lane_count].solve(d_lanes.data());
        for (Index p = 0; p < d_terms; ++p) {
            store_lanes(out + p * d_functions + q, d_lanes[p]);
        }
    }
}

float ChannelFit::curvature(const Complex* direction)
{
    std::fill(d_pulses.begin(), d_pulses.end(), Complex{});
    for (Index p = 0; p < d_terms; ++p) {
        expand(direction, p, d_term.data());
        multiply_add(d_pulses.data(), d_term.data(), d_channel.filtered(p), d_channel.length());
    }
    d_channel.fold(d_pulses.data(), d_period.data());
    weigh(d_weighted.data(), d_period.data(), d_precisions, d_bins);
    return inner_product(d_period.data(), d_weighted.data(), d_bins).real() +
           static_cast<float>(energy(direction, d_terms * d_functions)) / d_prior_power;
}

void ChannelFit::advance(const Complex* direction, float length)
{
    scale_add(d_fitted->coefficients.data(), direction, length, d_terms * d_functions);
    scale_add(d_residual, d_period.data(), -length, d_bins);
    scale_add(d_fitted->output.data(), d_period.data(), length, d_bins);
}

const Complex* ChannelFit::descent()
{
    weigh(d_weighted.data(), d_residual, d_precisions, d_bins);
    d_channel.unfold(d_weighted.data(), d_pulses.data());
    std::fill(d_gradient.begin(), d_gradient.end(), Complex{});
    for (Index p = 0; p < d_terms; ++p) {
        conj_multiply(d_term.data(), d_channel.filtered(p), d_pulses.data(), d_channel.length());
        project(d_term.data(), p, d_gradient.data());
    }
    scale_add(d_gradient.data(), d_fitted->coefficients.data(), -1.0F / d_prior_power,
              d_terms * d_functions);
    return d_gradient.data();
}

void ChannelFit::fit(Index antenna, const float* precisions, float pilot_share, Complex* residual)
{
    constexpr int most_steps = 4;
    Antenna& own = d_antennas[antenna];
    d_fitted = &own;
    d_precisions = precisions;
    d_residual = residual;
    correlate_terms(precisions);
    prepare_preconditioner(pilot_share);
    if (std::exchange(own.is_sparse, false)) {
        set_gains(antenna, own.coefficients.data());
    }
    cancel(antenna, residual);
    if (std::exchange(own.is_zero, false)) {
        std::fill(own.output.begin(), own.output.end(), Complex{});
    }
    // The log-likelihood still to be had counts against about one nat of noise for each parameter.
    d_solver.minimize(*this, d_terms * d_functions, most_steps, 0.05F * own.freedom);
    adopt(antenna, own.coefficients.data());
}

void ChannelFit::learn_prior_power(float least)
{
    double found = 0.0;
    double freedom = 1e-6;
    for (Index antenna = 0; antenna < d_live_antennas; ++antenna) {
        found += energy(d_antennas[antenna].coefficients.data(), d_terms * d_functions);
        freedom += d_antennas[antenna].freedom;
    }
    d_prior_power = std::min(std::max(static_cast<float>(found / freedom), least), 1.0F);
}

void ChannelFit::discard(Complex* residuals)
{
    for (Index antenna = 0; antenna < d_live_antennas; ++antenna, residuals += d_bins) {
        Antenna& own = d_antennas[antenna];
        restore(antenna, residuals);
        std::fill(own.coefficients.begin(), own.coefficients.end(), Complex{});
        adopt(antenna, own.coefficients.data());
        own.freedom = own.error_power = 0.0F;
        own.is_zero = true;
    }
}

void ChannelFit::sparsify(Complex* residuals)
{
    constexpr float selection = 1.2F; // for the Dopplers, which are fitted too
    std::vector<SparsePrior::Fit> fits;
    for (Index antenna = 0; antenna < d_live_antennas; ++antenna) {
        Antenna& own = d_antennas[antenna];
        fits.push_back({own.coefficients.data(), own.variances.data(), own.sparse.data(), 0.0F});
    }
    Index first = 0;
    for (std::size_t i = 0; i < d_segments.size(); first += d_segments[i++].functions) {
        d_sparse_priors[i].apply(fits, first, d_functions, d_prior_power);
    }
    for (Index antenna = 0; antenna < d_live_antennas; ++antenna, residuals += d_bins) {
        Antenna& own = d_antennas[antenna];
        const float kept =
            std::min(1.0F, selection * fits[antenna].freedom / std::max(own.freedom, 1e-3F));
        own.error_power *= kept;
        own.freedom *= kept;
        own.is_sparse = true;
        restore(antenna, residuals);
        adopt(antenna, own.sparse.data());
        cancel(antenna, residuals);
    }
}

void ChannelFit::set_gains(Index antenna, const Complex* coefficients)
{
    for (Index p = 0; p < d_terms; ++p) {
        expand(coefficients, p, channel(antenna).gain(p));
    }
}

/// Makes these the channel.
void ChannelFit::adopt(Index antenna, const Complex* coefficients)
{
    set_gains(antenna, coefficients);
    Antenna& own = d_antennas[antenna];
    // Taking the time functions as orthogonal, the terms' covariance follows from the coefficients.
    const Index taps = d_channel.filter_length();
    std::fill(own.profile.begin(), own.profile.end(), 0.0F);
    for (Index p = 0; p < d_terms; ++p) {
        weigh(d_gradient.data(), &coefficients[p * d_functions], d_data_power.data(), d_functions);
        std::fill_n(d_term.data(), taps, Complex{});
        for (Index other = 0; other <= p; ++other) {
            const Complex covariance =
                inner_product(d_gradient.data(), &coefficients[other * d_functions], d_functions);
            own.covariance[p * d_terms + other] = covariance.real();
            scale_add(d_term.data(), d_channel.filter(other),
                      other == p ? covariance : 2.0F * covariance, taps);
        }
        conj_multiply(d_term.data(), d_channel.filter(p), d_term.data(), taps);
        for (Index w = 0; w < taps; ++w) {
            own.profile[w] += d_term[w].real();
        }
    }
}

} // namespace gr::zakotfs::kernel
