// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/waveform/symbol_map.h>

namespace gr::zakotfs::kernel {

/// The unitary discrete Zak transform between a grid x[k * N + l] and one period of pulses c[n].
class ZAKOTFS_API ZakTransform : public SymbolMap
{
public:
    ZakTransform(Index delay_bins, Index doppler_bins);

    /// c[n] = 1/sqrt(N) sum_l x[n mod M, l] exp(j 2 pi floor(n / M) l / N)
    void to_time(const Complex* grid, Complex* pulses) const override;
    void to_grid(const Complex* pulses, Complex* grid) const override;

private:
    Index d_bins;
    float d_scale;
    Fft d_to_time;
    Fft d_to_grid;
};

} // namespace gr::zakotfs::kernel
