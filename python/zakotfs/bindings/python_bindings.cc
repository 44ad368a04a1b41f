// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/pybind11.h>

namespace py = pybind11;

// gr_modtool adds new blocks between these markers.
// BINDING_FUNCTION_PROTOTYPES(
void bind_geometry(py::module& m);
void bind_kernels(py::module& m);
void bind_blocks(py::module& m);
void bind_packets(py::module& m);
void bind_frame_code(py::module& m);
void bind_radio(py::module& m);
void bind_control(py::module& m);
void bind_network(py::module& m);
void bind_research(py::module& m);
void bind_benchmark(py::module& m);
// ) END BINDING_FUNCTION_PROTOTYPES

PYBIND11_MODULE(zakotfs_python, m)
{
    py::module::import("gnuradio.gr"); // registers the blocks' base classes

    // BINDING_FUNCTION_CALLS(
    bind_geometry(m);
    bind_kernels(m);
    bind_blocks(m);
    bind_packets(m);
    bind_frame_code(m);
    bind_radio(m);
    bind_control(m);
    bind_network(m);
    bind_research(m);
    bind_benchmark(m);
    // ) END BINDING_FUNCTION_CALLS
}
