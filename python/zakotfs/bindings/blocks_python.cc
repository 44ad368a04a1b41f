// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "block_class.h"

#include <gnuradio/zakotfs/channel.h>
#include <gnuradio/zakotfs/failures.h>
#include <gnuradio/zakotfs/link_probe.h>
#include <gnuradio/zakotfs/receiver.h>
#include <gnuradio/zakotfs/transmitter.h>

#include <gnuradio/block_registry.h>

#include <csignal>
#include <thread>
#include <unistd.h>

using namespace gr::zakotfs;

namespace {

template <typename Block, typename... Which>
py::array recent_metrics(Block& block, Which... which)
{
    std::vector<kernel::FrameMetrics> metrics;
    {
        const py::gil_scoped_release released;
        metrics = block.recent_metrics(which...);
    }
    return py::array_t<kernel::FrameMetrics>(static_cast<kernel::Index>(metrics.size()),
                                             metrics.data());
}

/// Python runs a signal's handler only between its own steps, and a kernel may take long over one.
/// The signals' numbers come through `descriptor`, as signal.set_wakeup_fd writes them.
void exit_after_signal(int descriptor, double seconds)
{
    std::thread([=] {
        unsigned char number = 0;
        while (read(descriptor, &number, 1) == 1) {
            if (number == SIGINT || number == SIGTERM) {
                std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
                std::fputs("zakotfs: interrupted\n", stderr);
                std::_Exit(128 + number);
            }
        }
    }).detach();
}

/// GNU Radio does not bound these queues, and Python cannot reach a port's listeners.
std::size_t longest_message_queue(const gr::basic_block_sptr& sender, const std::string& port)
{
    std::size_t longest = 0;
    for (auto rest = sender->message_subscribers(pmt::intern(port)); pmt::is_pair(rest);
         rest = pmt::cdr(rest)) {
        const auto listener = global_block_registry.block_lookup(pmt::caar(rest));
        longest = std::max(longest, listener->nmsgs(pmt::cdar(rest)));
    }
    return longest;
}

} // namespace

void bind_blocks(py::module& m)
{
    m.def("take_failures", &take_failures,
          "The blocks that have failed since the last call, with their causes.");
    m.def("_exit_after_signal", &exit_after_signal, py::arg("descriptor"), py::arg("seconds"));
    m.def("_longest_message_queue", &longest_message_queue, py::arg("sender"), py::arg("port"));

    block_class<frame_mapper>(m, "frame_mapper")
        .def(py::init(&frame_mapper::make), py::arg("frame"), py::arg("data_only"));
    block_class<modulator>(m, "modulator").def(py::init(&modulator::make), py::arg("frame"));

    block_class<multipath_channel>(m, "multipath_channel")
        .def(py::init(&multipath_channel::make), py::arg("sample_rate"), py::arg("paths"),
             py::arg("first_sample"))
        .def("_set_paths", &multipath_channel::set_paths, py::arg("paths"), release_gil())
        .def("paths", &multipath_channel::paths, release_gil(),
             "The present paths, as a list of `kernels.Path`.");
    block_class<fading_channel>(m, "fading_channel")
        .def(py::init(&fading_channel::make), py::arg("frame"), py::arg("config"))
        .def("set_max_doppler", &fading_channel::set_max_doppler, py::arg("max_doppler"),
             release_gil())
        .def("max_doppler", &fading_channel::max_doppler, release_gil(),
             "The present largest Doppler shift, in Hz.");
    block_class<gaussian_noise>(m, "gaussian_noise")
        .def(py::init(&gaussian_noise::make), py::arg("snr_db"), py::arg("seed"))
        .def("set_snr_db", &gaussian_noise::set_snr_db, py::arg("snr_db"), release_gil())
        .def("snr_db", &gaussian_noise::snr_db, release_gil(), "The present SNR, in dB.");
    block_class<uplink_sum>(m, "uplink_sum").def(py::init(&uplink_sum::make));

    block_class<matched_filter>(m, "matched_filter")
        .def(py::init(&matched_filter::make), py::arg("frame"));
    block_class<channel_estimator>(m, "channel_estimator")
        .def(py::init(&channel_estimator::make), py::arg("frame"));
    block_class<equalizer>(m, "equalizer")
        .def(py::init(&equalizer::make), py::arg("frame"), py::arg("soft_bits"),
             py::arg("metrics") = true)
        .def("recent_metrics", &recent_metrics<equalizer>,
             "The metrics of the last thousand frames, a record for each.");
    block_class<detector>(m, "detector")
        .def(py::init(&detector::make), py::arg("receivers"), py::arg("soft_bits"),
             py::arg("channel_state"), py::arg("metrics"))
        .def("recent_metrics", &recent_metrics<detector>,
             "The metrics of the last thousand frames, a record for each.");
    block_class<turbo_equalizer>(m, "turbo_equalizer")
        .def(py::init(&turbo_equalizer::make), py::arg("frame"), py::arg("soft_bits"),
             py::arg("channel_state"), py::arg("max_rounds"), py::arg("metrics") = true,
             py::arg("threads") = 1)
        .def("recent_metrics", &recent_metrics<turbo_equalizer>,
             "The metrics of the last thousand frames, a record for each.");
    block_class<station_receiver>(m, "station_receiver")
        .def(py::init(&station_receiver::make), py::arg("receivers"), py::arg("soft_bits"),
             py::arg("metrics"), py::arg("diagnostics") = false,
             py::arg("uts") = std::vector<std::string>{})
        .def("set_live", &station_receiver::set_live, py::arg("live"),
             R"(Says whether the samples come from a radio.

Args:
    live: If true, the block gives up hard frames while it is behind, so that the radio need not
        drop samples. Its results then depend on the machine's load.)")
        .def("_frames_given_up", &station_receiver::frames_given_up, py::arg("ut"), release_gil())
        .def("_recent_metrics", &recent_metrics<station_receiver, std::size_t>, py::arg("ut"));

    using Totals = kernel::LinkScore::Totals;
    py::class_<Totals>(m, "LinkTotals")
        .def_readonly("frames", &Totals::frames)
        .def_readonly("bits", &Totals::bits)
        .def_readonly("bit_errors", &Totals::bit_errors)
        .def_readonly("channel_frames", &Totals::channel_frames)
        .def_property_readonly("ber", &Totals::ber)
        .def_property_readonly("nmse_db", &Totals::nmse_db);
    block_class<link_probe>(m, "link_probe")
        .def(py::init(&link_probe::make), py::arg("frame"), py::arg("window"),
             py::arg("report_frames"))
        .def("totals", &link_probe::totals, release_gil(),
             "The frames, bits, bit_errors, ber, channel_frames and nmse_db so far.")
        .def("reset", &link_probe::reset, release_gil(),
             "Starts the totals again, without the frames that are already on their way.");
}
