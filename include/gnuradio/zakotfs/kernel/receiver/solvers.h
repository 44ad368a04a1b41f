// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// What keeps a frame from the turbo receiver's fast solver for wide frames, as a phrase. It is
/// empty if nothing does. Frames with few delay taps have no use for that solver in any case.
ZAKOTFS_API std::string obstacle_to_fast_solver(const FrameGeometry& frame);

} // namespace gr::zakotfs::kernel
