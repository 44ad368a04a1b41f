// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

// What the power on a grid's delay rows says of a frame with a guard, before any channel is fitted.

/// The mean power on the quietest rows that hold no data.
float guard_noise(const FrameGeometry& frame, const Complex* grid);

/// Whether a data row stands out as only an echo of the pilot makes it. The data's echo then fills
/// the guard, and looks like noise.
bool has_pilot_echo_on_data(const FrameGeometry& frame, const Complex* grid);

} // namespace gr::zakotfs::kernel
