// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/delay_extent.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <Eigen/Cholesky>
#include <numeric>

namespace gr::zakotfs::kernel {

DelayExtent::DelayExtent(const FrameGeometry& frame,
                         const std::vector<std::vector<Complex>>& filters, Index reach, Index early)
{
    constexpr Index profiles = 12;
    const auto terms = static_cast<Index>(filters.size());
    // A path under about 1% of the power does not count, however many terms share the rest.
    const double floor = 1e-3 * std::min(1.0, 8.0 / static_cast<double>(terms));
    const auto taps = static_cast<Index>(filters[0].size());
    Eigen::VectorXd sizes(terms);
    for (Index p = 0; p < terms; ++p) {
        d_energies.push_back(static_cast<float>(energy(filters[p].data(), taps)));
        sizes(p) = std::sqrt(d_energies[p]);
    }

    const double span =
        1.5 * frame.ut.max_delay * frame.bandwidth + 0.5 + static_cast<double>(early);
    const Index points_each = ceil_index(2.0 * span / profiles);
    const double step = span / static_cast<double>(points_each * (profiles - 1));
    Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(terms, terms);
    Eigen::VectorXd path(terms);
    std::vector<Complex> response(taps);
    for (Index point = 0; point <= points_each * (profiles - 1); ++point) {
        const double delay = step * static_cast<double>(point) - static_cast<double>(early);
        for (Index w = 0; w < taps; ++w) {
            const auto tap = static_cast<double>(w - reach);
            response[w] = phasor(frame.ut.freq_shift * tap / frame.bandwidth) *
                          frame.pulse.delay->overlap(tap - delay, 0.0);
        }
        for (Index p = 0; p < terms; ++p) {
            path(p) = inner_product(filters[p].data(), response.data(), taps).real() / sizes(p);
        }
        sum += path * path.transpose();
        if (point % points_each == 0) {
            const Eigen::MatrixXd identity = Eigen::MatrixXd::Identity(terms, terms);
            const Eigen::LLT<Eigen::MatrixXd> factor(sum / static_cast<double>(point + 1) +
                                                     floor * identity);
            const Eigen::MatrixXd inverse = factor.solve(identity);
            Profile profile{delay, 2.0 * factor.matrixLLT().diagonal().array().log().sum(),
                            std::vector<float>(terms * terms)};
            for (Index p = 0; p < terms; ++p) {
                for (Index other = 0; other <= p; ++other) {
                    profile.precision[p * terms + other] = static_cast<float>(
                        (other == p ? 1.0 : 2.0) * inverse(p, other) * sizes(p) * sizes(other));
                }
            }
            d_profiles.push_back(std::move(profile));
        }
    }
}

double DelayExtent::last_delay(const float* covariance) const
{
    double power = 1e-30;
    for (std::size_t p = 0; p < d_energies.size(); ++p) {
        power += d_energies[p] * covariance[p * (d_energies.size() + 1)];
    }
    double least = HUGE_VAL;
    double found = 0.0;
    for (const Profile& profile : d_profiles) {
        const double cost =
            profile.log_determinant + std::inner_product(profile.precision.begin(),
                                                         profile.precision.end(), covariance, 0.0) /
                                          power;
        if (cost < least) {
            least = cost;
            found = profile.last_delay;
        }
    }
    return found;
}

} // namespace gr::zakotfs::kernel
