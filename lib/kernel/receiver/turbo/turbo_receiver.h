// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>

namespace gr::zakotfs::kernel {

/// The turbo receiver with banded solves, for any frame.
std::unique_ptr<TurboEqualizer> make_banded_turbo(const FrameGeometry& frame, int max_rounds);

/// The mean power on the quietest row that holds no data. The frame must have a guard.
float quietest_row(const FrameGeometry& frame, const Complex* grid);

/// Adds snr_db and outside_plan to the channel's moments. `snr` is that of a symbol of unit energy.
void complete_metrics(const FrameGeometry& frame, float snr, FrameMetrics& metrics);

} // namespace gr::zakotfs::kernel
