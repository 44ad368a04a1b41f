// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/sparse_prior.h"

#include "core/vector_ops.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

/// What a power tends to where the frame says nothing: the frame's own power includes its noise.
constexpr float first_power = 0.5F;

} // namespace

SparsePrior::SparsePrior(const TimeSegment& segment, Index terms)
    : d_functions(segment.functions),
      d_dopplers(static_cast<Index>(segment.exponentials.size()) / d_functions),
      d_atoms(segment.exponentials.size()),
      d_whitened(d_atoms.size()),
      d_term_powers(terms, 1.0F),
      d_powers(d_dopplers, 1.0F),
      d_energies(d_dopplers),
      d_freedoms(d_dopplers),
      d_weights(d_dopplers),
      d_factor(d_functions * d_functions),
      d_observed(d_functions)
{
    for (Index i = 0; i < d_dopplers; ++i) {
        for (Index q = 0; q < d_functions; ++q) {
            d_atoms[q * d_dopplers + i] = segment.exponentials[i * d_functions + q];
        }
    }
}

void SparsePrior::reset()
{
    std::fill(d_term_powers.begin(), d_term_powers.end(), 1.0F);
    std::fill(d_powers.begin(), d_powers.end(), 1.0F);
}

SparsePrior::Evidence SparsePrior::estimate(Index term, const Complex* fitted,
                                            const float* variances, float amplitude,
                                            Complex* sparse)
{
    // With the unit prior divided out and the noise whitened, y = B x + n, for x of unit variance.
    const Index count = d_dopplers;
    for (Index i = 0; i < count; ++i) {
        d_weights[i] = std::sqrt(d_term_powers[term] * d_powers[i]);
    }
    for (Index q = 0; q < d_functions; ++q) {
        const float variance = std::clamp(variances[q], 1e-4F, 1.0F - 1e-4F);
        d_observed[q] = fitted[q] / (amplitude * std::sqrt(variance * (1.0F - variance)));
        multiply(&d_whitened[q * count], &d_atoms[q * count], d_weights.data(), count);
        scale(&d_whitened[q * count], &d_whitened[q * count], std::sqrt(1.0F / variance - 1.0F),
              count);
    }
    // With B B^H + I = L L^H, Gram-Schmidt on the rows of [B I] leaves L^-1 [B I], and L^-1 y.
    std::fill(d_factor.begin(), d_factor.end(), Complex{});
    for (Index q = 0; q < d_functions; ++q) {
        Complex* row = &d_whitened[q * count];
        Complex* unit = &d_factor[q * d_functions];
        unit[q] = 1.0F;
        for (Index earlier = 0; earlier < q; ++earlier) {
            const Complex share =
                inner_product(&d_whitened[earlier * count], row, count) +
                inner_product(&d_factor[earlier * d_functions], unit, d_functions);
            scale_add(row, &d_whitened[earlier * count], -share, count);
            scale_add(unit, &d_factor[earlier * d_functions], -share, d_functions);
            d_observed[q] -= share * d_observed[earlier];
        }
        const auto to_unit =
            static_cast<float>(1.0 / std::sqrt(energy(row, count) + energy(unit, d_functions)));
        scale(row, row, to_unit, count);
        scale(unit, unit, to_unit, d_functions);
        d_observed[q] *= to_unit;
    }

    float found = 0.0F;
    float freedom = 0.0F;
    for (Index i = 0; i < count; ++i) {
        Complex x;
        float resolved = 0.0F;
        for (Index q = 0; q < d_functions; ++q) {
            const Complex entry = d_whitened[q * count + i];
            x += std::conj(entry) * d_observed[q];
            resolved += entry.real() * entry.real() + entry.imag() * entry.imag();
        }
        const float power = x.real() * x.real() + x.imag() * x.imag();
        d_energies[i] += power;
        d_freedoms[i] += resolved;
        found += power;
        freedom += resolved;
        d_weights[i] = std::conj(x) * d_weights[i];
    }
    for (Index q = 0; q < d_functions; ++q) {
        sparse[q] = amplitude * inner_product(d_weights.data(), &d_atoms[q * count], count);
    }
    return {found, freedom};
}

void SparsePrior::apply(std::vector<Fit>& fits, Index first, Index distance, float power)
{
    constexpr int steps = 3;
    // The degrees of freedom that first_power counts for, on a delay term and on a Doppler.
    constexpr float term_weight = 1.0F;
    constexpr float doppler_weight = 0.02F;
    for (int step = 0; step < steps; ++step) {
        std::fill(d_energies.begin(), d_energies.end(), 0.0F);
        std::fill(d_freedoms.begin(), d_freedoms.end(), 0.0F);
        for (Index p = 0; p < static_cast<Index>(d_term_powers.size()); ++p) {
            const Index at = first + p * distance;
            Evidence term;
            for (Fit& fit : fits) {
                const float* variances = fit.variances + at;
                if (*std::min_element(variances, variances + d_functions) >= 0.9F) {
                    // Too weak to learn anything from.
                    std::copy_n(fit.fitted + at, d_functions, fit.sparse + at);
                    continue;
                }
                const Evidence own =
                    estimate(p, fit.fitted + at, variances, std::sqrt(power), fit.sparse + at);
                term.energy += own.energy;
                term.freedom += own.freedom;
                fit.freedom += step + 1 == steps ? own.freedom : 0.0F;
            }
            // MacKay's update, as is the next.
            if (term.freedom > 0.0F) {
                d_term_powers[p] = (d_term_powers[p] * term.energy + term_weight * first_power) /
                                   (term.freedom + term_weight);
            }
        }
        for (Index i = 0; i < d_dopplers; ++i) {
            d_powers[i] = (d_powers[i] * d_energies[i] + doppler_weight * first_power) /
                          (d_freedoms[i] + doppler_weight);
        }
    }
}

} // namespace gr::zakotfs::kernel
