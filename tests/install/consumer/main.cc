// SPDX-License-Identifier: GPL-3.0-or-later
// A program of a user's own: one frame through the kernels, then one through a block.

#include <gnuradio/zakotfs/kernel/waveform/modulator.h>
#include <gnuradio/zakotfs/transmitter.h>

#include <iostream>

int main()
{
    namespace kernel = gr::zakotfs::kernel;
    const kernel::UtConfig ut;
    kernel::Timeline timeline;
    timeline.sample_rate = 1.44e6;
    timeline.period = 1440;
    const kernel::FrameGeometry frame(ut, kernel::fit_timeline(timeline, {ut}));

    std::vector<kernel::Complex> grid(frame.bins);
    grid[ut.pilot_delay_bin * ut.doppler_bins] = 1.0F;
    kernel::Modulator modulator(frame);
    float energy = 0.0F;
    const auto add = [&energy](kernel::Span<kernel::Complex> samples) {
        for (kernel::Index i = 0; i < samples.size; ++i) {
            energy += std::norm(samples.data[i]);
        }
    };
    add(modulator.push(grid.data()));
    add(modulator.finish());
    std::cout << gr::zakotfs::modulator::make(frame)->name() << ' ' << energy << '\n';
}
