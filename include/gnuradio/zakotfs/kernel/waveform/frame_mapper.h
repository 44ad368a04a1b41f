// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// Places unit-energy data symbols on the grid, with E_d = MN at a relative power of 0 dB.
class ZAKOTFS_API FrameMapper
{
public:
    /// With `data_only` every bin carries data: no pilot and no guard.
    explicit FrameMapper(FrameGeometry frame, bool data_only = false);

    const FrameGeometry& frame() const { return d_frame; }
    Index symbols_per_frame() const { return d_data_only ? d_frame.bins : d_frame.data_symbols; }
    void map(const Complex* symbols, Complex* grid) const;

private:
    FrameGeometry d_frame;
    bool d_data_only;
};

/// Copies the data bins of a grid to `symbols`, times `factor`.
ZAKOTFS_API void read_data_bins(const FrameGeometry& frame, const Complex* grid, float factor,
                                Complex* symbols);

} // namespace gr::zakotfs::kernel
