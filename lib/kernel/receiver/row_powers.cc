// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/row_powers.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::zakotfs::kernel {

float guard_noise(const FrameGeometry& frame, const Complex* grid)
{
    constexpr Index least_bins = 12; // one short row may be quiet by chance
    const Index rows = frame.ut.delay_bins;
    const Index width = frame.ut.doppler_bins;
    std::vector<double> energies;
    for (Index row = frame.data_row_count; row < rows; ++row) {
        energies.push_back(energy(grid + wrap(frame.first_data_row + row, rows) * width, width));
    }
    const Index count =
        std::min(ceil_div(least_bins, width), ceil_div(static_cast<Index>(energies.size()), 3));
    std::partial_sort(energies.begin(), energies.begin() + count, energies.end());
    return static_cast<float>(std::accumulate(energies.begin(), energies.begin() + count, 0.0) /
                              static_cast<double>(count * width));
}

bool has_pilot_echo_on_data(const FrameGeometry& frame, const Complex* grid)
{
    constexpr double nats = 12.0; // of surprise, for a row of Gaussian bins
    const Index width = frame.ut.doppler_bins;
    double total = 0.0;
    double most = 0.0;
    for (const Index row : frame.data_rows) {
        const double own = energy(grid + row * width, width);
        total += own;
        most = std::max(most, own);
    }
    const double ratio =
        most * static_cast<double>(frame.data_row_count - 1) / (total - most + 1e-30);
    return ratio > 2.0 && static_cast<double>(width) * (ratio - 1.0 - std::log(ratio)) > nats;
}

} // namespace gr::zakotfs::kernel
