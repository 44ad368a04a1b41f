// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/constellation.h>

namespace gr::zakotfs::kernel {

/// The factor by which an error may exceed its model, and still count as explained by it.
constexpr float model_tolerance = 3.0F;

/// The distance between neighbouring points of a constellation.
double point_spacing(int bits_per_symbol);

/// What symbols' distances to their nearest points say about their error. A symbol that is wrong is
/// nearer to another point than to its own, so the distance alone understates a large error.
class DecisionDistance
{
public:
    explicit DecisionDistance(int bits_per_symbol);

    const Constellation& constellation() const { return d_constellation; }
    /// The least variance of Gaussian errors under which `count` symbols could well have this
    /// summed squared distance.
    float least_variance(float distance, Index count) const;

private:
    Constellation d_constellation;
    std::vector<float> d_variances; ///< ascending
    std::vector<float> d_distances; ///< the mean squared distance at each
};

} // namespace gr::zakotfs::kernel
