// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "block_class.h"

#include <gnuradio/zakotfs/kernel/sync/kalman_filter.h>
#include <gnuradio/zakotfs/radio.h>

using namespace gr::zakotfs;
using namespace gr::zakotfs::kernel;

namespace {

/// The kernel, and how many streams it takes.
struct BoundSynchronizer {
    std::unique_ptr<Synchronizer> kernel;
    Index antennas;
};

Array<Complex> synchronize(BoundSynchronizer& self, const Array<Complex>& samples, bool last)
{
    if (self.antennas == 1) {
        require_flat(samples, "samples");
    } else if (samples.ndim() != 2 || samples.shape(0) != self.antennas) {
        throw std::invalid_argument("samples: needs a row for each of " +
                                    std::to_string(self.antennas) + " antennas");
    }
    const Index length = samples.size() / self.antennas;
    std::vector<std::vector<Complex>> aligned(self.antennas);
    without_gil(&self, [&] {
        const auto collect = [&] {
            while (self.kernel->ready()) {
                Span<Complex> part = self.kernel->pop().samples;
                for (std::vector<Complex>& each : aligned) {
                    each.insert(each.end(), part.data, part.data + part.size);
                    part.data += part.size;
                }
            }
        };
        std::vector<const Complex*> rows(self.antennas);
        for (Index used = 0; used < length; collect()) {
            for (Index antenna = 0; antenna < self.antennas; ++antenna) {
                rows[antenna] = samples.data() + antenna * length + used;
            }
            used += self.kernel->push_antennas(rows.data(), length - used);
        }
        if (last) {
            self.kernel->finish();
            collect();
        }
    });
    const auto count = static_cast<Index>(aligned[0].size());
    Array<Complex> result =
        self.antennas == 1 ? Array<Complex>(count) : Array<Complex>({self.antennas, count});
    Complex* out = result.mutable_data();
    for (const std::vector<Complex>& each : aligned) {
        out = std::copy(each.begin(), each.end(), out);
    }
    return result;
}

void bind_kalman_filter(py::module& m)
{
    py::class_<KalmanFilter>(m, "KalmanFilter", R"(Follows a value and up to two of its derivatives.

`deviations` has each derivative's standard deviation at first, and `process_noise` the standard
deviation that the value and each derivative gain in one unit of time.)")
        .def(py::init<const std::vector<double>&, const std::vector<double>&>(),
             py::arg("deviations"), py::arg("process_noise"))
        .def("start", &KalmanFilter::start, py::arg("value"), py::arg("variance"),
             "Takes up a value, and forgets the derivatives.")
        .def("jump", &KalmanFilter::jump, py::arg("value"), py::arg("variance"),
             "Takes up a value, and keeps the derivatives.")
        .def("predict", &KalmanFilter::predict, py::arg("span"), "Moves the filter's time on.")
        .def(
            "correct",
            [](KalmanFilter& self, double error, double noise_variance, double clip) {
                return self.correct(error, noise_variance, clip).deviations;
            },
            py::arg("error"), py::arg("noise_variance"), py::arg("clip"),
            "Returns the error in standard deviations, of which it counts at most `clip`.")
        .def("estimate", &KalmanFilter::estimate, py::arg("ahead") = 0.0, py::arg("derivative") = 0)
        .def("variance", &KalmanFilter::variance, py::arg("ahead") = 0.0);
}

} // namespace

void bind_radio(py::module& m)
{
    bind_kalman_filter(m);
    py::class_<SyncConfig>(m, "SyncConfig")
        .def(py::init<double, double, double, double, double, double, double, bool,
                      decltype(SyncConfig::bands), bool>(),
             py::arg("beacon_centre"), py::arg("beacon_bandwidth"), py::arg("max_delay"),
             py::arg("max_doppler"), py::arg("first_path_delay"), py::arg("max_carrier_offset"),
             py::arg("doppler_period") = SyncConfig{}.doppler_period,
             py::arg("has_neighbours") = false, py::arg("bands") = SyncConfig{}.bands,
             py::arg("has_groups") = false)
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
        .def_readonly("interfered", &SyncStatus::interfered)
        .def_readonly("antenna_delays", &SyncStatus::antenna_delays)
        .def_readonly("antenna_carriers", &SyncStatus::antenna_carriers);
    py::class_<BoundSynchronizer>(
        m, "Synchronizer",
        R"(Finds the beacon in a radio's samples, and gives the samples on the plan's timeline.

Args:
    timeline: The result of `sync_timeline`.
    config: The result of `sync_config`.)")
        .def(py::init([](const Timeline& timeline, const SyncConfig& config) {
                 return BoundSynchronizer{Synchronizer::make(timeline, config), timeline.antennas};
             }),
             py::arg("timeline"), py::arg("config"))
        .def("__call__", &synchronize, py::arg("samples"), py::arg("last") = true,
             R"(Returns the samples of the frames that it has found.

Args:
    samples: Complex, with a row for each antenna if there are several.
    last: Whether the stream ends here. If not, it goes on in the next call.)")
        .def(
            "status", [](const BoundSynchronizer& self) { return self.kernel->status(); },
            R"(The state of the lock.

It has locked, locks, beacons, frames, frame_start and changed_at (input samples),
carrier_offset (Hz), clock_offset (a fraction of the sample rate), quality (of the beacons, up
to 1) and interfered (the fraction of the stream with a narrowband interferer). antenna_delays
(samples) and antenna_carriers (Hz) are each antenna's offsets from the first.)");

    block_class<synchronizer>(m, "synchronizer")
        .def(py::init(&synchronizer::make), py::arg("timeline"), py::arg("config"))
        .def("status", &synchronizer::status, release_gil(),
             "The state of the lock; see `kernels.Synchronizer.status`.");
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
        .def("clipped", &burst_shaper::clipped, release_gil(),
             "The number of samples that the limiter has changed.");
}
