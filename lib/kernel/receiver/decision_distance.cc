// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/decision_distance.h"

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

namespace {

/// The mean squared distance to the nearest of `levels` levels a unit apart, for one of them in
/// Gaussian noise of this deviation.
double axis_distance(Index levels, double deviation)
{
    const auto below = [](double z) { return 0.5 * std::erfc(-z / std::sqrt(2.0)); };
    const auto density = [](double z) { return std::exp(-0.5 * z * z) / std::sqrt(2.0 * pi); };
    constexpr double far = 40.0;
    double sum = 0.0;
    for (Index sent = 0; sent < levels; ++sent) {
        for (Index nearest = 0; nearest < levels; ++nearest) {
            const double centre = static_cast<double>(nearest - sent) / deviation;
            const double low = nearest == 0 ? -far : centre - 0.5 / deviation;
            const double high = nearest == levels - 1 ? far : centre + 0.5 / deviation;
            // The integral of (z - centre)^2 times the normal density.
            const auto integral = [&](double z) {
                return (1.0 + centre * centre) * below(z) + (2.0 * centre - z) * density(z);
            };
            sum += low < high ? integral(high) - integral(low) : 0.0;
        }
    }
    return sum * deviation * deviation / static_cast<double>(levels);
}

} // namespace

double point_spacing(int bits_per_symbol)
{
    return bits_per_symbol == 1 ? 2.0 : std::sqrt(6.0 / (std::exp2(bits_per_symbol) - 1.0));
}

DecisionDistance::DecisionDistance(int bits_per_symbol) : d_constellation(bits_per_symbol)
{
    const Index levels = Index{1} << ((bits_per_symbol + 1) / 2);
    const double area = std::pow(point_spacing(bits_per_symbol), 2);
    constexpr int entries = 48;
    for (int entry = 0; entry < entries; ++entry) {
        const double variance = 0.02 * area * std::pow(1.25, entry);
        const double axis = area * axis_distance(levels, std::sqrt(variance / 2.0 / area));
        d_variances.push_back(static_cast<float>(variance));
        d_distances.push_back(
            static_cast<float>(axis + (bits_per_symbol == 1 ? variance / 2.0 : axis)));
    }
}

float DecisionDistance::least_variance(float distance, Index count) const
{
    constexpr float deviations = 2.0F; // of the mean of `count` squared errors
    const auto symbols = static_cast<float>(count);
    const float mean = distance / symbols / (1.0F + deviations / std::sqrt(symbols));
    const auto above = std::upper_bound(d_distances.begin(), d_distances.end(), mean);
    if (above == d_distances.begin()) {
        return mean;
    }
    if (above == d_distances.end()) {
        return mean * d_variances.back() / d_distances.back();
    }
    const auto i = above - d_distances.begin();
    const float along = (mean - d_distances[i - 1]) / (d_distances[i] - d_distances[i - 1]);
    return d_variances[i - 1] + along * (d_variances[i] - d_variances[i - 1]);
}

} // namespace gr::zakotfs::kernel
