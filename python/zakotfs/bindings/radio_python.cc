// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "block_class.h"

#include <gnuradio/zakotfs/radio.h>

using namespace gr::zakotfs;
using namespace gr::zakotfs::kernel;

namespace {

Array<Complex> synchronize(Synchronizer& self, const Array<Complex>& samples, bool last)
{
    require_flat(samples, "samples");
    std::vector<Complex> aligned;
    without_gil(&self, [&] {
        const auto collect = [&] {
            while (self.ready()) {
                const Span<Complex> part = self.pop().samples;
                aligned.insert(aligned.end(), part.data, part.data + part.size);
            }
        };
        for (Index used = 0; used < samples.size(); collect()) {
            used += self.push(samples.data() + used, samples.size() - used);
        }
        if (last) {
            self.finish();
            collect();
        }
    });
    return to_array(aligned.data(), static_cast<Index>(aligned.size()));
}

} // namespace

void bind_radio(py::module& m)
{
    py::class_<SyncConfig>(m, "SyncConfig")
        .def(py::init<double, double, double, double, double, double, double>(),
             py::arg("beacon_centre"), py::arg("beacon_bandwidth"), py::arg("max_delay"),
             py::arg("max_doppler"), py::arg("first_path_delay"), py::arg("max_carrier_offset"),
             py::arg("doppler_period") = SyncConfig{}.doppler_period)
        .def_readonly("first_path_delay", &SyncConfig::first_path_delay);
    py::class_<SyncStatus>(m, "SyncStatus")
        .def_readonly("locked", &SyncStatus::locked)
        .def_readonly("locks", &SyncStatus::locks)
        .def_readonly("beacons", &SyncStatus::beacons)
        .def_readonly("frames", &SyncStatus::frames)
        .def_readonly("changed_at", &SyncStatus::changed_at)
        .def_readonly("frame_start", &SyncStatus::frame_start)
        .def_readonly("carrier_offset", &SyncStatus::carrier_offset)
        .def_readonly("clock_offset", &SyncStatus::clock_offset)
        .def_readonly("quality", &SyncStatus::quality)
        .def_readonly("interfered", &SyncStatus::interfered);
    py::class_<Synchronizer>(m, "Synchronizer",
                             R"(Synchronizer(timeline, config)(samples, last=True) -> samples

A radio's samples to the plan's timeline; see sync_config. With last=False the stream goes on.
status() has locked, locks, beacons, frames, frame_start and changed_at (input samples),
carrier_offset (Hz), clock_offset (a share of the sample rate), quality (of the beacons, up to 1)
and interfered (the share of the stream with a narrowband interferer).)")
        .def(py::init(&Synchronizer::make), py::arg("timeline"), py::arg("config"))
        .def("__call__", &synchronize, py::arg("samples"), py::arg("last") = true)
        .def("status", [](const Synchronizer& self) { return self.status(); });

    block_class<synchronizer>(m, "synchronizer")
        .def(py::init(&synchronizer::make), py::arg("timeline"), py::arg("config"))
        .def("status", &synchronizer::status, release_gil());
    block_class<zero_padding>(m, "zero_padding")
        .def(py::init(&zero_padding::make), py::arg("before"), py::arg("after"),
             py::arg("rate_factor") = 1.0);
    block_class<burst_shaper>(m, "burst_shaper")
        .def(py::init([](const Timeline& timeline, double gain, double peak, Index burst_frames,
                         const std::string& length_tag, std::optional<double> start_time,
                         double silence) {
                 return burst_shaper::make(
                     timeline, {gain, peak, burst_frames, length_tag, start_time, silence});
             }),
             py::arg("timeline"), py::arg("gain"), py::arg("peak"), py::arg("burst_frames"),
             py::arg("length_tag"), py::arg("start_time"), py::arg("silence"))
        .def("clipped", &burst_shaper::clipped, release_gil());
}
