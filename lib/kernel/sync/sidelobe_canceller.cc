// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/sidelobe_canceller.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

namespace {

constexpr double forgetting = 0.75;
/// Of an antenna's noise power. Cancelling that leaves more is not worth its estimation error.
constexpr double most_left = 0.5;

} // namespace

SidelobeCanceller::SidelobeCanceller(Index antennas)
    : d_antennas(antennas), d_covariance(antennas * antennas), d_weights(antennas * antennas)
{
}

void SidelobeCanceller::learn(const Complex* rows, Index count)
{
    for (Index a = 0; a < d_antennas; ++a) {
        for (Index b = 0; b <= a; ++b) {
            for (Index i = 0; i < count; ++i) {
                d_covariance[a * d_antennas + b] +=
                    ComplexD(rows[a * count + i]) * std::conj(ComplexD(rows[b * count + i]));
            }
        }
    }
}

void SidelobeCanceller::update()
{
    std::vector<double> left(d_antennas);
    for (Index a = 0; a < d_antennas; ++a) {
        ComplexD* weights = &d_weights[a * d_antennas];
        const double power = d_covariance[a * d_antennas + a].real();
        left[a] = power;
        for (Index b = 0; b < a; ++b) {
            ComplexD shared = d_covariance[a * d_antennas + b];
            for (Index k = 0; k < b; ++k) {
                shared -= weights[k] * std::conj(d_weights[b * d_antennas + k]) * left[k];
            }
            weights[b] = left[b] > 0.0 ? shared / left[b] : 0.0;
            left[a] -= std::norm(weights[b]) * left[b];
        }
        if (left[a] >= most_left * power) {
            std::fill_n(weights, a, ComplexD{});
            left[a] = power;
        } else if (left[a] < 1e-6 * power) { // a copy of the others, but for rounding
            left[a] = 0.0;
        }
    }
    for (ComplexD& each : d_covariance) {
        each *= forgetting;
    }
}

void SidelobeCanceller::apply(Complex* rows, Index count) const
{
    for (Index a = 1; a < d_antennas; ++a) {
        for (Index b = 0; b < a; ++b) {
            if (const ComplexD weight = d_weights[a * d_antennas + b]; weight != 0.0) {
                scale_add(rows + a * count, rows + b * count, Complex(-weight), count);
            }
        }
    }
}

} // namespace gr::zakotfs::kernel
