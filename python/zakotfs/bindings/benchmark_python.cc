// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/receiver/solvers.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

using namespace gr::zakotfs::kernel;

namespace {

/// The transforms of `frames` frames, with none of the work between them.
void run_bare_transforms(const FrameGeometry& frame, Index frames)
{
    const Index rows = frame.ut.delay_bins;
    const Index columns = frame.ut.doppler_bins;
    const Fft zak(columns, Direction::inverse, rows, {1, columns}, {rows, 1});
    const Fft pulses(std::max<Index>(1, frame.burst_symbols), Direction::forward);
    const Fft burst(frame.burst_length, Direction::inverse);
    const Buffer<Complex> in(frame.burst_length, 1.0F);
    Buffer<Complex> out(frame.burst_length);
    for (Index i = 0; i < frames; ++i) {
        for (const Fft* transform : {&zak, &pulses, &burst}) {
            (*transform)(in.data(), out.data());
        }
    }
}

/// The yardstick: `count` transforms of the first fast size that holds `samples`.
void run_bare_ffts(Index samples, Index count)
{
    const Index size = fast_fft_size(samples);
    const Fft transform(size, Direction::forward);
    const Buffer<Complex> in(size, 1.0F);
    Buffer<Complex> out(size);
    for (Index i = 0; i < count; ++i) {
        transform(in.data(), out.data());
    }
}

} // namespace

void bind_benchmark(py::module& m)
{
    m.def("_run_bare_transforms", &run_bare_transforms, py::arg("frame"), py::arg("frames"),
          py::call_guard<py::gil_scoped_release>());
    m.def("_obstacle_to_fast_solver", &obstacle_to_fast_solver, py::arg("frame"));
    m.def("_run_bare_ffts", &run_bare_ffts, py::arg("samples"), py::arg("count"),
          py::call_guard<py::gil_scoped_release>());
}
