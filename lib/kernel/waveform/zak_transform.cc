// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/waveform/zak_transform.h>

#include "core/vector_ops.h"

#include <cmath>

namespace gr::zakotfs::kernel {

ZakTransform::ZakTransform(Index delay_bins, Index doppler_bins)
    : d_bins(delay_bins * doppler_bins),
      d_scale(1.0F / std::sqrt(static_cast<float>(doppler_bins))),
      d_to_time(doppler_bins, Direction::inverse, delay_bins, {1, doppler_bins}, {delay_bins, 1}),
      d_to_grid(doppler_bins, Direction::forward, delay_bins, {delay_bins, 1}, {1, doppler_bins})
{
}

void ZakTransform::to_time(const Complex* grid, Complex* pulses) const
{
    d_to_time(grid, pulses);
    scale(pulses, pulses, d_scale, d_bins);
}

void ZakTransform::to_grid(const Complex* pulses, Complex* grid) const
{
    d_to_grid(pulses, grid);
    scale(grid, grid, d_scale, d_bins);
}

} // namespace gr::zakotfs::kernel
