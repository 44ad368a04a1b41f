// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/channel_fit.h"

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
    d_channel.set_terms(d_terms);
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
    d_unit_loading.assign(d_terms, 1.0F);
    for (Buffer<Complex>* buffer : {&d_coefficients, &d_sharpened, &d_gradient}) {
        buffer->resize(d_terms * d_functions);
    }
    d_variances.resize(d_terms * d_functions);
    d_covariance.resize(d_terms * d_terms);
    d_delay_gram.resize(d_terms * d_terms);
    d_folded.resize(d_terms * d_bins);
    d_band.resize(d_terms * d_terms);
    d_lanes.resize(d_terms);
    reset();
}

void ChannelFit::reset()
{
    std::fill(d_coefficients.begin(), d_coefficients.end(), Complex{});
    std::fill_n(d_channel.gain(0), d_terms * d_channel.length(), Complex{});
    std::fill(d_pulses.begin(), d_pulses.end(), Complex{});
    d_profile = d_prior_profile;
    d_is_sharpened = false;
    for (SparsePrior& prior : d_sparse_priors) {
        prior.reset();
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

ZAKOTFS_VECTORIZED void ChannelFit::prepare_preconditioner(const float* precisions,
                                                           float pilot_share)
{
    for (Index p = 0; p < d_terms; ++p) {
        d_channel.fold(d_channel.filtered(p), &d_folded[p * d_bins]);
    }
    for (Index p = 0; p < d_terms; ++p) {
        weigh(d_weighted.data(), &d_folded[p * d_bins], precisions, d_bins);
        for (Index later = p; later < d_terms; ++later) {
            d_delay_gram[p * d_terms + later - p] =
                inner_product(&d_folded[later * d_bins], d_weighted.data(), d_bins);
        }
    }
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
        solver.factor(d_band.data(), d_unit_loading.data());
        solver.inverse_diagonal(d_lanes.data());
        for (Index p = 0; p < d_terms; ++p) {
            store(&d_variances[p * d_functions + q], d_lanes[p].re);
            freedom += 1.0F - d_lanes[p].re;
            error += d_lanes[p].re * data_power * d_filter_energy[p];
        }
    }
    d_degrees_of_freedom = lane_sum(freedom);
    d_error_power = lane_sum(error);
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
           static_cast<float>(energy(direction, d_terms * d_functions));
}

void ChannelFit::advance(const Complex* direction, float length)
{
    scale_add(d_coefficients.data(), direction, length, d_terms * d_functions);
    scale_add(d_residual, d_period.data(), -length, d_bins);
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
    scale_add(d_gradient.data(), d_coefficients.data(), -1.0F, d_terms * d_functions);
    return d_gradient.data();
}

void ChannelFit::fit(const Complex* received, const float* precisions, const Complex* sent,
                     float pilot_share, Complex* residual)
{
    constexpr int most_steps = 4;
    d_channel.set_input(sent);
    prepare_preconditioner(precisions, pilot_share);
    if (std::exchange(d_is_sharpened, false)) {
        adopt(d_coefficients.data());
    }
    d_channel.output(d_period.data());
    std::copy_n(received, d_bins, residual);
    scale_add(residual, d_period.data(), -1.0F, d_bins);
    d_precisions = precisions;
    d_residual = residual;
    // The log-likelihood still to be had counts against about one nat of noise for each parameter.
    d_solver.minimize(*this, d_terms * d_functions, most_steps, 0.05F * d_degrees_of_freedom);
    adopt(d_coefficients.data());
}

void ChannelFit::sharpen(const Complex* received, Complex* residual)
{
    constexpr float selection = 1.2F; // for the Dopplers, which are fitted too
    float freedom = 0.0F;
    Index first = 0;
    for (std::size_t i = 0; i < d_segments.size(); first += d_segments[i++].functions) {
        freedom +=
            selection * d_sparse_priors[i].sharpen(&d_coefficients[first], &d_variances[first],
                                                   d_functions, &d_sharpened[first]);
    }
    const float kept = std::min(1.0F, freedom / std::max(d_degrees_of_freedom, 1e-3F));
    d_error_power *= kept;
    d_degrees_of_freedom *= kept;
    adopt(d_sharpened.data());
    d_is_sharpened = true;
    d_channel.output(d_period.data());
    std::copy_n(received, d_bins, residual);
    scale_add(residual, d_period.data(), -1.0F, d_bins);
}

/// Makes these the channel.
void ChannelFit::adopt(const Complex* coefficients)
{
    for (Index p = 0; p < d_terms; ++p) {
        expand(coefficients, p, d_channel.gain(p));
    }
    // Taking the time functions as orthogonal, the terms' covariance follows from the coefficients.
    const Index taps = d_channel.filter_length();
    std::fill(d_profile.begin(), d_profile.end(), 0.0F);
    for (Index p = 0; p < d_terms; ++p) {
        weigh(d_gradient.data(), &coefficients[p * d_functions], d_data_power.data(), d_functions);
        std::fill_n(d_term.data(), taps, Complex{});
        for (Index other = 0; other <= p; ++other) {
            const Complex covariance =
                inner_product(d_gradient.data(), &coefficients[other * d_functions], d_functions);
            d_covariance[p * d_terms + other] = covariance.real();
            scale_add(d_term.data(), d_channel.filter(other),
                      other == p ? covariance : 2.0F * covariance, taps);
        }
        conj_multiply(d_term.data(), d_channel.filter(p), d_term.data(), taps);
        for (Index w = 0; w < taps; ++w) {
            d_profile[w] += d_term[w].real();
        }
    }
}

} // namespace gr::zakotfs::kernel
