// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <algorithm>

namespace gr::zakotfs::kernel {

/// Tells which antennas have been hearing the beacon. One that has not would add only noise.
class AntennaSelection
{
public:
    /// `chips` is the beacon's duration times its bandwidth.
    AntennaSelection(Index antennas, double chips) : d_chips(chips), d_shares(antennas) {}

    void reset() { std::fill(d_shares.begin(), d_shares.end(), 0.0); }
    /// Takes the share of each antenna's energy that a beacon explained.
    void add(const std::vector<double>& shares)
    {
        const double weight = d_shares[best()] > 0.0 ? 1.0 / memory : 1.0;
        for (std::size_t antenna = 0; antenna < d_shares.size(); ++antenna) {
            d_shares[antenna] += weight * (shares[antenna] - d_shares[antenna]);
        }
    }

    Index best() const
    {
        return std::max_element(d_shares.begin(), d_shares.end()) - d_shares.begin();
    }
    std::vector<Index> without_beacon() const
    {
        const double least = std::min(over_noise / d_chips, under_best * d_shares[best()]);
        std::vector<Index> antennas;
        for (Index antenna = 0; antenna < static_cast<Index>(d_shares.size()); ++antenna) {
            if (d_shares[antenna] < least) {
                antennas.push_back(antenna);
            }
        }
        return antennas;
    }

private:
    static constexpr double memory = 4.0; ///< beacons
    // An antenna is left out if its share is under both of these: times that of noise, and of the
    // best.
    static constexpr double over_noise = 4.0;
    static constexpr double under_best = 0.25;

    double d_chips;
    std::vector<double> d_shares;
};

} // namespace gr::zakotfs::kernel
