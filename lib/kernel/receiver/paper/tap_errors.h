// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// Judges, from the pilot region's taps alone, how far they can be trusted.
class TapErrors
{
public:
    struct Powers {
        double noise;   ///< on each tap
        double missing; ///< in all the taps beyond the pilot region
    };

    explicit TapErrors(const FrameGeometry& frame);

    Powers measure(const Complex* taps);

private:
    double noise_power(const Complex* taps);

    TapWindow d_window;
    std::vector<std::vector<Complex>> d_empty_directions;
    std::vector<float> d_edge_distance;
    double d_edge_total = 0.0;
    Buffer<Complex> d_scratch;
};

} // namespace gr::zakotfs::kernel
