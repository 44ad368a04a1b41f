// SPDX-License-Identifier: GPL-3.0-or-later
#include "linalg/lsmr.h"

#include <algorithm>
#include <cmath>

namespace gr::zakotfs::kernel {

namespace {

constexpr int most_iterations = 200;
/// Keeps a lane that has converged, or holds nothing, clear of zero divisors and denormals.
constexpr float tiny = 1e-15F;

Lanes length_of(Lanes energy) { return lane_sqrt(energy + tiny); }

} // namespace

Lsmr::Lsmr(Index rows, Index columns)
    : d_rows(rows),
      d_columns(columns),
      d_u(d_rows + LaneOperator::overhang),
      d_v(d_columns + LaneOperator::overhang),
      d_product(d_v.size()),
      d_h(d_columns),
      d_h_bar(d_columns)
{
}

// The names are those of the LSMR paper. u is left unnormalised, at length beta.
ZAKOTFS_VECTORIZED int Lsmr::solve(const LaneOperator& matrix, const ComplexLanes* y, float damping,
                                   float tolerance, ComplexLanes* x)
{
    const Index rows = d_rows;
    const Index columns = d_columns;
    std::fill(std::copy_n(y, rows, d_u.begin()), d_u.end(), ComplexLanes{});
    ComplexLanes* u = d_u.data();
    ComplexLanes* product = d_product.data();
    ComplexLanes* v = d_v.data();
    ComplexLanes* h = d_h.data();
    ComplexLanes* h_bar = d_h_bar.data();

    Lanes energy{};
    for (Index r = 0; r < rows; ++r) {
        energy += norm(u[r]);
    }
    Lanes beta = length_of(energy);
    Lanes per_beta = 1.0F / beta;
    energy = Lanes{};
    matrix.adjoint_product(u, product);
    for (Index c = 0; c < columns; ++c) {
        v[c] = product[c] * per_beta;
        energy += norm(v[c]);
    }
    Lanes alpha = length_of(energy);
    Lanes per_alpha = 1.0F / alpha;
    for (Index c = 0; c < columns; ++c) {
        h[c] = v[c] = v[c] * per_alpha;
        h_bar[c] = x[c] = ComplexLanes{};
    }

    Lanes zeta_bar = alpha * beta;
    Lanes alpha_bar = alpha;
    Lanes rho = splat(1.0F);
    Lanes rho_bar = rho;
    Lanes c_bar = rho;
    Lanes s_bar{};
    int iteration = 0;
    for (; iteration < most_iterations && lane_sum(zeta_bar * zeta_bar) > tolerance * lane_count;
         ++iteration) {
        energy = Lanes{};
        const Lanes u_step = alpha * per_beta;
        for (Index r = 0; r < rows; ++r) {
            u[r] = u[r] * -u_step;
        }
        matrix.add_product(v, u);
        for (Index r = 0; r < rows; ++r) {
            energy += norm(u[r]);
        }
        beta = length_of(energy);
        per_beta = 1.0F / beta;
        energy = Lanes{};
        matrix.adjoint_product(u, product);
        for (Index c = 0; c < columns; ++c) {
            v[c] = product[c] * per_beta - v[c] * beta;
            energy += norm(v[c]);
        }
        alpha = length_of(energy);
        per_alpha = 1.0F / alpha;

        const Lanes last_rho = rho;
        const Lanes last_rho_bar = rho_bar;
        const Lanes alpha_hat_squared = alpha_bar * alpha_bar + damping;
        rho = length_of(alpha_hat_squared + beta * beta);
        const Lanes theta = beta / rho * alpha;
        alpha_bar = lane_sqrt(alpha_hat_squared) / rho * alpha;
        const Lanes theta_bar = s_bar * rho;
        rho_bar = length_of(c_bar * rho * c_bar * rho + theta * theta);
        c_bar = c_bar * rho / rho_bar;
        s_bar = theta / rho_bar;
        const Lanes zeta = c_bar * zeta_bar;
        zeta_bar = -s_bar * zeta_bar;
        zeta_bar = if_less(splat(tiny), zeta_bar * zeta_bar, zeta_bar, Lanes{});

        const Lanes h_bar_step = theta_bar * rho / (last_rho * last_rho_bar);
        const Lanes x_step = zeta / (rho * rho_bar);
        const Lanes h_step = theta / rho;
        for (Index c = 0; c < columns; ++c) {
            h_bar[c] = h[c] - h_bar[c] * h_bar_step;
            x[c] = x[c] + h_bar[c] * x_step;
            v[c] = v[c] * per_alpha;
            h[c] = v[c] - h[c] * h_step;
        }
    }
    return iteration;
}

} // namespace gr::zakotfs::kernel
