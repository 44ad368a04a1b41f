// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/zakotfs/kernel/sync/retimer.h>
#include <gnuradio/zakotfs/kernel/sync/uplink_monitor.h>

using namespace gr::zakotfs::kernel;

namespace {

/// The kernel, and how many streams it takes.
struct BoundMonitor {
    std::unique_ptr<UplinkMonitor> kernel;
    Index antennas;
    MonitorStatus status = kernel->status(); ///< a copy, which other threads may read
};

py::tuple monitor_samples(BoundMonitor& self, const Array<Complex>& samples, bool last)
{
    if (samples.ndim() != 2 || samples.shape(0) != self.antennas) {
        throw std::invalid_argument("samples: needs a row for each of " +
                                    std::to_string(self.antennas) + " antennas");
    }
    std::vector<UtMeasurement> found;
    std::vector<const Complex*> inputs(self.antennas);
    for (Index antenna = 0; antenna < self.antennas; ++antenna) {
        inputs[antenna] = samples.data() + antenna * samples.shape(1);
    }
    without_gil(&self, [&] {
        self.kernel->push(inputs.data(), samples.shape(1), found);
        if (last) {
            self.kernel->finish();
        }
    });
    self.status = self.kernel->status();
    const Index count = self.kernel->available();
    Array<Complex> cleaned({self.antennas, count});
    std::vector<Complex*> outputs(self.antennas);
    for (Index antenna = 0; antenna < self.antennas; ++antenna) {
        outputs[antenna] = cleaned.mutable_data() + antenna * count;
    }
    self.kernel->pull(outputs.data(), count);
    return py::make_tuple(cleaned, found);
}

void bind_retimer(py::module& m)
{
    py::class_<Retimer>(
        m, "Retimer",
        "Resamples, mixes and scales a stream, piece by piece, with no jump between pieces.")
        .def(py::init<>())
        .def(
            "push",
            [](Retimer& self, const Array<Complex>& samples) {
                require_flat(samples, "samples");
                without_gil(&self, [&] { self.push(samples.data(), samples.size()); });
            },
            py::arg("samples"), "Adds `samples`, a flat complex array, to the input.")
        .def(
            "lacking",
            [](const Retimer& self, Index count, double step) {
                return self.lacking({count, step});
            },
            py::arg("count"), py::arg("step"),
            "The input samples that it still needs for `count` outputs, `step` inputs apart.")
        .def(
            "pull",
            [](Retimer& self, Index count, double step, double turns, double first_gain,
               double last_gain) {
                const Retimer::Piece piece{count, step, turns, first_gain, last_gain};
                Array<Complex> out(self.lacking(piece) == 0 ? count : 0);
                without_gil(&self, [&] { self.pull(piece, out.mutable_data()); });
                return out;
            },
            py::arg("count"), py::arg("step") = 1.0, py::arg("turns") = 0.0,
            py::arg("first_gain") = 1.0, py::arg("last_gain") = 1.0,
            R"(Returns the next piece, or an empty array if input is lacking.

Args:
    count: The number of samples.
    step: The input samples for each output, within 1% of 1.
    turns: The carrier to add, in cycles per output sample.
    first_gain, last_gain: The linear gains at the two ends of the piece.)")
        .def_property("position", &Retimer::position, &Retimer::seek,
                      "The input time of the next output, in samples.");
}

} // namespace

void bind_control(py::module& m)
{
    bind_retimer(m);
    m.def("overlay_signs", [] {
        return to_array(overlay_signs().data(), static_cast<Index>(overlay_signs().size()));
    });
    py::class_<UtSignals>(m, "UtSignals")
        .def(py::init<std::vector<Complex>, Index, double, std::vector<Complex>,
                      std::vector<Complex>, Index, Index, Index, Index, double, double, Index,
                      double, std::vector<std::vector<Complex>>>(),
             py::arg("preamble"), py::arg("preamble_start"), py::arg("preamble_chip"),
             py::arg("ranging"), py::arg("overlay"), py::arg("first_bin"), py::arg("bins"),
             py::arg("listen_start"), py::arg("listen_repeats"), py::arg("max_delay"),
             py::arg("max_carrier_offset"), py::arg("listen_length"), py::arg("max_doppler"),
             py::arg("noise_probes"));
    py::class_<UtMeasurement>(m, "UtMeasurement")
        .def_property_readonly(
            "state", [](const UtMeasurement& self) { return static_cast<int>(self.state); })
        .def_readonly("ut", &UtMeasurement::ut)
        .def_readonly("frame", &UtMeasurement::frame)
        .def_readonly("time", &UtMeasurement::time)
        .def_readonly("sent", &UtMeasurement::sent)
        .def_readonly("carrier", &UtMeasurement::carrier)
        .def_readonly("powers", &UtMeasurement::powers)
        .def_readonly("peak_to_floor", &UtMeasurement::clarity)
        .def_readonly("looks", &UtMeasurement::looks)
        .def_readonly("noises", &UtMeasurement::noises)
        .def_readonly("is_acquiring", &UtMeasurement::is_acquiring)
        .def_readonly("slip", &UtMeasurement::slip)
        .def_readonly("retimed", &UtMeasurement::retimed);
    py::class_<BoundMonitor>(
        m, "UplinkMonitor",
        R"(UplinkMonitor(timeline, uts, comb_spacing)(samples, last) -> samples, measurements

Samples have a row for each antenna. zakotfs.control.Monitor makes reports of the measurements.)")
        .def(py::init([](const Timeline& timeline, const std::vector<UtSignals>& uts,
                         double comb_spacing) {
                 return BoundMonitor{UplinkMonitor::make(timeline, uts, comb_spacing),
                                     timeline.antennas};
             }),
             py::arg("timeline"), py::arg("uts"), py::arg("comb_spacing"))
        .def_property_readonly("retimings",
                               [](const BoundMonitor& self) { return self.status.retimings; })
        .def_property_readonly("antenna_delays",
                               [](const BoundMonitor& self) { return self.status.antenna_delays; })
        .def_property_readonly(
            "antenna_carriers",
            [](const BoundMonitor& self) { return self.status.antenna_carriers; })
        .def("__call__", &monitor_samples, py::arg("samples"), py::arg("last") = false);
    m.attr("REPORT_FRAMES") = UplinkMonitor::interval;
}
