// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

FrameMapper::FrameMapper(FrameGeometry frame, bool data_only)
    : d_frame(std::move(frame)), d_data_only(data_only)
{
}

void FrameMapper::map(const Complex* symbols, Complex* grid) const
{
    const UtConfig& ut = d_frame.ut;
    if (d_data_only) {
        scale(grid, symbols, static_cast<float>(std::sqrt(from_db(ut.power_db))), d_frame.bins);
        return;
    }
    std::fill_n(grid, d_frame.bins, Complex{});
    for (const Index k : d_frame.data_rows) {
        scale(grid + k * ut.doppler_bins, symbols, static_cast<float>(d_frame.data_amplitude),
              ut.doppler_bins);
        symbols += ut.doppler_bins;
    }
    d_frame.pilot->add_pilot(static_cast<float>(d_frame.pilot_amplitude), grid);
}

void read_data_bins(const FrameGeometry& frame, const Complex* grid, float factor, Complex* symbols)
{
    // The data rows are at most two runs: from row 0, and up to the last row.
    const Index width = frame.ut.doppler_bins;
    const Index wrapped =
        std::max<Index>(0, frame.first_data_row + frame.data_row_count - frame.ut.delay_bins);
    scale(symbols, grid, factor, wrapped * width);
    scale(symbols + wrapped * width, grid + frame.first_data_row * width, factor,
          (frame.data_row_count - wrapped) * width);
}

} // namespace gr::zakotfs::kernel
