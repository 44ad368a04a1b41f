// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/sparse_prior.h"

#include "core/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::zakotfs::kernel {

namespace {

/// What a power tends to where the frame says nothing: the frame's own power includes its noise.
constexpr float first_power = 0.5F;

ComplexLanes in_all_lanes(Complex value) { return {splat(value.real()), splat(value.imag())}; }

} // namespace

SparsePrior::SparsePrior(const TimeSegment& segment, Index terms)
    : d_functions(segment.functions),
      d_dopplers(static_cast<Index>(segment.exponentials.size()) / d_functions),
      d_atoms(segment.exponentials.size()),
      d_term_powers(terms, 1.0F),
      d_powers(d_dopplers, 1.0F),
      d_energies(d_dopplers),
      d_freedoms(d_dopplers),
      d_row(d_dopplers),
      d_covariance(d_functions * d_functions),
      d_factor(d_covariance.size()),
      d_inverse(d_covariance.size()),
      d_precisions(d_covariance.size()),
      d_scales(d_functions * lane_count),
      d_observed(d_functions),
      d_solved(d_functions),
      d_weights(d_functions)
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

void SparsePrior::update_covariance()
{
    for (Index q = 0; q < d_functions; ++q) {
        weigh(d_row.data(), &d_atoms[q * d_dopplers], d_powers.data(), d_dopplers);
        for (Index r = 0; r <= q; ++r) {
            const Complex entry = inner_product(&d_atoms[r * d_dopplers], d_row.data(), d_dopplers);
            d_covariance[r * d_functions + q] = std::conj(entry);
            d_covariance[q * d_functions + r] = entry;
        }
    }
}

ZAKOTFS_VECTORIZED void SparsePrior::invert()
{
    const Index size = d_functions;
    ComplexLanes* factor = d_factor.data();
    // Cholesky's L, with the reciprocals on its diagonal.
    for (Index q = 0; q < size; ++q) {
        for (Index r = 0; r <= q; ++r) {
            ProductSum known;
            for (Index k = 0; k < r; ++k) {
                known.add(factor[r * size + k], factor[q * size + k]);
            }
            const ComplexLanes rest =
                in_all_lanes(d_covariance[q * size + r]) *
                    (load(&d_scales[q * lane_count]) * load(&d_scales[r * lane_count])) -
                known.conjugated();
            // No pivot is under 1, but for rounding.
            factor[q * size + r] =
                r < q ? rest * factor[r * size + r].re
                      : ComplexLanes{1.0F / lane_sqrt(1.0F + lane_max(rest.re, Lanes{})), Lanes{}};
        }
    }
    // Its inverse takes its place.
    for (Index q = 1; q < size; ++q) {
        for (Index r = 0; r < q; ++r) {
            ProductSum sum;
            for (Index k = r; k < q; ++k) {
                sum.add(factor[q * size + k], factor[k * size + r]);
            }
            factor[q * size + r] = sum.plain() * -factor[q * size + q].re;
        }
    }
    for (Index q = 0; q < size; ++q) {
        for (Index r = 0; r <= q; ++r) {
            ProductSum sum;
            for (Index k = q; k < size; ++k) {
                sum.add(factor[k * size + q], factor[k * size + r]);
            }
            d_inverse[r * size + q] = conj(sum.conjugated());
            d_inverse[q * size + r] = sum.conjugated();
        }
    }
}

ZAKOTFS_VECTORIZED void SparsePrior::solve(Problem* problems, Index count, float amplitude)
{
    const Index size = d_functions;
    for (Index q = 0; q < size; ++q) {
        Lanes variances = splat(0.5F);
        Lanes powers{};
        ComplexLanes fitted;
        for (Index lane = 0; lane < count; ++lane) {
            const Problem& problem = problems[lane];
            variances[lane] = std::clamp(problem.fit->variances[problem.at + q], 1e-4F, 1 - 1e-4F);
            powers[lane] = d_term_powers[problem.term];
            fitted.set(lane, problem.fit->fitted[problem.at + q]);
        }
        store(&d_scales[q * lane_count], lane_sqrt(powers * (1.0F / variances - 1.0F)));
        d_observed[q] = fitted * (1.0F / (amplitude * lane_sqrt(variances * (1.0F - variances))));
    }
    invert();

    Lanes freedom{};
    for (Index q = 0; q < size; ++q) {
        const Lanes scale = load(&d_scales[q * lane_count]);
        ProductSum sum;
        for (Index r = 0; r < size; ++r) {
            sum.add(d_inverse[q * size + r], d_observed[r]);
        }
        d_solved[q] = sum.plain() * scale;
        for (Index r = 0; r <= q; ++r) {
            ComplexLanes& precision = d_precisions[q * size + r];
            precision =
                precision + d_inverse[q * size + r] * (scale * load(&d_scales[r * lane_count]));
        }
        freedom += 1.0F - d_inverse[q * size + q].re;
    }
    Lanes energy{};
    for (Index i = 0; i < d_dopplers; ++i) {
        ProductSum sum;
        for (Index q = 0; q < size; ++q) {
            sum.add(in_all_lanes(d_atoms[q * d_dopplers + i]), d_solved[q]);
        }
        const Lanes own = d_powers[i] * norm(sum.conjugated());
        energy += own;
        d_energies[i] += lane_sum(own);
    }
    for (Index q = 0; q < size; ++q) {
        ProductSum sum;
        for (Index r = 0; r < size; ++r) {
            sum.add(in_all_lanes(d_covariance[q * size + r]), d_solved[r]);
        }
        const ComplexLanes estimates = sum.plain();
        for (Index lane = 0; lane < count; ++lane) {
            const Problem& problem = problems[lane];
            problem.fit->sparse[problem.at + q] =
                amplitude * std::sqrt(d_term_powers[problem.term]) * estimates.get(lane);
        }
    }
    for (Index lane = 0; lane < count; ++lane) {
        problems[lane].energy = energy[lane];
        problems[lane].freedom = std::max(freedom[lane], 0.0F);
    }
}

/// MacKay's updates.
void SparsePrior::update_powers()
{
    // The degrees of freedom that first_power counts for, on a delay term and on a Doppler.
    constexpr float term_weight = 1.0F;
    constexpr float doppler_weight = 0.02F;
    for (auto each = d_problems.begin(); each != d_problems.end();) {
        const Index term = each->term;
        float energy = 0.0F;
        float freedom = 0.0F;
        for (; each != d_problems.end() && each->term == term; ++each) {
            energy += each->energy;
            freedom += each->freedom;
        }
        d_term_powers[term] =
            (d_term_powers[term] * energy + term_weight * first_power) / (freedom + term_weight);
    }
    // A Doppler's degrees of freedom are its power times its atom's quadratic form.
    std::fill(d_freedoms.begin(), d_freedoms.end(), 0.0F);
    for (Index q = 0; q < d_functions; ++q) {
        for (Index r = 0; r <= q; ++r) {
            const ComplexLanes& precision = d_precisions[q * d_functions + r];
            d_weights[r] =
                (r < q ? 2.0F : 1.0F) * Complex(lane_sum(precision.re), lane_sum(precision.im));
        }
        combine(d_row.data(), d_atoms.data(), d_dopplers, d_weights.data(), q + 1, d_dopplers);
        conj_multiply(d_row.data(), &d_atoms[q * d_dopplers], d_row.data(), d_dopplers);
        for (Index i = 0; i < d_dopplers; ++i) {
            d_freedoms[i] += d_row[i].real();
        }
    }
    for (Index i = 0; i < d_dopplers; ++i) {
        d_powers[i] = (d_powers[i] * d_energies[i] + doppler_weight * first_power) /
                      (std::max(d_powers[i] * d_freedoms[i], 0.0F) + doppler_weight);
    }
}

void SparsePrior::apply(std::vector<Fit>& fits, Index first, Index distance, float power)
{
    constexpr int steps = 3;
    d_problems.clear();
    for (Index term = 0; term < static_cast<Index>(d_term_powers.size()); ++term) {
        const Index at = first + term * distance;
        for (Fit& fit : fits) {
            if (*std::min_element(fit.variances + at, fit.variances + at + d_functions) < 0.9F) {
                d_problems.push_back({term, &fit, at, 0.0F, 0.0F});
            } else { // too weak to learn anything from
                std::copy_n(fit.fitted + at, d_functions, fit.sparse + at);
            }
        }
    }
    const auto count = static_cast<Index>(d_problems.size());
    for (int step = 0; step < steps; ++step) {
        std::fill(d_energies.begin(), d_energies.end(), 0.0F);
        std::fill(d_precisions.begin(), d_precisions.end(), ComplexLanes{});
        update_covariance();
        for (Index done = 0; done < count; done += lane_count) {
            solve(&d_problems[done], std::min(lane_count, count - done), std::sqrt(power));
        }
        update_powers();
    }
    for (const Problem& problem : d_problems) {
        problem.fit->freedom += problem.freedom;
    }
}

} // namespace gr::zakotfs::kernel
