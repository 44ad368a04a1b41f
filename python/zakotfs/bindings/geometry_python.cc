// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/zakotfs/kernel/channel/fading.h>
#include <gnuradio/zakotfs/kernel/waveform/constellation.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

using namespace gr::zakotfs::kernel;

namespace {

void bind_configs(py::module& m)
{
    py::enum_<PulseFamily>(m, "PulseFamily")
        .value("root_raised_cosine", PulseFamily::root_raised_cosine)
        .value("gaussian", PulseFamily::gaussian)
        .value("gaussian_sinc", PulseFamily::gaussian_sinc)
        .value("table", PulseFamily::table);
    py::class_<PulseTable>(m, "PulseTable",
                           "A pulse's even spectrum: its `width` in units of B or T, and its "
                           "`levels` at even steps from the centre to the edge.")
        .def(py::init<double, std::vector<double>>(), py::arg("width"), py::arg("levels"))
        .def_readonly("width", &PulseTable::width)
        .def_readonly("levels", &PulseTable::levels);
    py::class_<UtConfig>(m, "UtConfig")
        .def(py::init<>())
        .def_readwrite("name", &UtConfig::name)
        .def_readwrite("delay_bins", &UtConfig::delay_bins)
        .def_readwrite("doppler_bins", &UtConfig::doppler_bins)
        .def_readwrite("doppler_period", &UtConfig::doppler_period)
        .def_readwrite("time_shift", &UtConfig::time_shift)
        .def_readwrite("freq_shift", &UtConfig::freq_shift)
        .def_readwrite("delay_rolloff", &UtConfig::delay_rolloff)
        .def_readwrite("doppler_rolloff", &UtConfig::doppler_rolloff)
        .def_readwrite("pulse_tail", &UtConfig::pulse_tail)
        .def_readwrite("max_delay", &UtConfig::max_delay)
        .def_readwrite("max_doppler", &UtConfig::max_doppler)
        .def_readwrite("pilot_delay_bin", &UtConfig::pilot_delay_bin)
        .def_readwrite("pilot_doppler_bin", &UtConfig::pilot_doppler_bin)
        .def_readwrite("a1", &UtConfig::a1)
        .def_readwrite("a2", &UtConfig::a2)
        .def_readwrite("g1", &UtConfig::g1)
        .def_readwrite("g2", &UtConfig::g2)
        .def_readwrite("pdr_db", &UtConfig::pdr_db)
        .def_readwrite("power_db", &UtConfig::power_db)
        .def_readwrite("bits_per_symbol", &UtConfig::bits_per_symbol)
        .def_readwrite("spread_pilot", &UtConfig::spread_pilot)
        .def_readwrite("code_rate", &UtConfig::code_rate)
        .def_readwrite("pulse_family", &UtConfig::pulse_family)
        .def_readwrite("alpha", &UtConfig::alpha)
        .def_readwrite("group_index", &UtConfig::group_index)
        .def_readwrite("group_size", &UtConfig::group_size)
        .def_readwrite("delay_table", &UtConfig::delay_table)
        .def_readwrite("doppler_table", &UtConfig::doppler_table)
        .def_readwrite("pilot_grid", &UtConfig::pilot_grid);

    py::class_<Timeline>(m, "Timeline")
        .def(py::init([](double sample_rate, Index period, const std::vector<Complex>& beacon,
                         Index beacon_start, Index antennas) {
                 return Timeline{sample_rate, period, 0, 0, beacon, beacon_start, antennas};
             }),
             py::arg("sample_rate"), py::arg("period"), py::arg("beacon") = std::vector<Complex>{},
             py::arg("beacon_start") = 0, py::arg("antennas") = 1)
        .def(
            "with_beacon",
            [](Timeline timeline, const std::vector<Complex>& beacon, Index start) {
                timeline.beacon = beacon;
                timeline.beacon_start = start;
                return timeline;
            },
            py::arg("beacon"), py::arg("start"))
        .def_readonly("antennas", &Timeline::antennas)
        .def_readonly("sample_rate", &Timeline::sample_rate)
        .def_readonly("period", &Timeline::period)
        .def_readonly("lead", &Timeline::lead)
        .def_readonly("trail", &Timeline::trail)
        .def_readonly("beacon", &Timeline::beacon)
        .def_readonly("beacon_start", &Timeline::beacon_start);
    m.def("fit_timeline", &fit_timeline, py::arg("timeline"), py::arg("uts"));

    m.def(
        "reserved_rows",
        [](const UtConfig& ut, double bandwidth) {
            return make_pilot_scheme(ut)
                ->reserved_rows(last_delay_tap(bandwidth, ut.max_delay))
                .count;
        },
        py::arg("ut"), py::arg("bandwidth"), "The delay rows that the pilot and its guard take.");

    py::class_<Path>(
        m, "Path",
        "One path of a channel, with a complex `gain`, a `delay` in s and a `doppler` in Hz.")
        .def(py::init<ComplexD, double, double>(), py::arg("gain"), py::arg("delay"),
             py::arg("doppler"))
        .def_readonly("gain", &Path::gain, "The complex gain.")
        .def_readonly("delay", &Path::delay, "The delay, in s.")
        .def_readonly("doppler", &Path::doppler, "The Doppler shift, in Hz.")
        .def("__repr__",
             [](const Path& path) {
                 return py::str("Path({}, {}, {})").format(path.gain, path.delay, path.doppler);
             })
        .def("__reduce__", [](const Path& path) {
            return py::make_tuple(py::type::of<Path>(),
                                  py::make_tuple(path.gain, path.delay, path.doppler));
        });

    py::class_<FadingConfig>(m, "FadingConfig")
        .def(py::init<std::vector<double>, std::vector<double>, double, bool, bool, std::uint64_t,
                      Index, double>(),
             py::arg("delays"), py::arg("powers_db"), py::arg("max_doppler"), py::arg("rayleigh"),
             py::arg("continuous"), py::arg("seed"), py::arg("antenna") = 0,
             py::arg("correlation") = 0.0)
        .def_readwrite("line_of_sight", &FadingConfig::line_of_sight)
        .def_readwrite("jakes", &FadingConfig::jakes)
        .def_readwrite("doppler_shift", &FadingConfig::doppler_shift)
        .def_readwrite("doppler_rate", &FadingConfig::doppler_rate)
        .def_readwrite("start", &FadingConfig::start)
        .def_readwrite("change_delay", &FadingConfig::change_delay)
        .def_readwrite("trajectory", &FadingConfig::trajectory)
        .def_readwrite("trajectory_cycle", &FadingConfig::trajectory_cycle)
        .def_readwrite("replay", &FadingConfig::replay);
}

void bind_frame(py::module& m)
{
    py::class_<TapWindow>(m, "TapWindow",
                          "A rectangle of taps h[k, l], stored with k as the slow index.")
        .def(py::init<>())
        .def_readonly("first_delay", &TapWindow::first_delay)
        .def_readonly("delays", &TapWindow::delays)
        .def_readonly("first_doppler", &TapWindow::first_doppler)
        .def_readonly("dopplers", &TapWindow::dopplers)
        .def_property_readonly("size", &TapWindow::size);

    py::class_<FrameGeometry>(m, "FrameGeometry",
                              "Every size and position that follows from a UT's entry in a plan.")
        .def(py::init<UtConfig, Timeline, std::vector<UtConfig>>(), py::arg("ut"),
             py::arg("timeline"), py::arg("group") = std::vector<UtConfig>{})
        .def_property_readonly("group", [](const FrameGeometry& frame) { return frame.group; })
        .def_property_readonly("ut", [](const FrameGeometry& frame) { return frame.ut; })
        .def_readonly("timeline", &FrameGeometry::timeline)
        .def_readonly("bins", &FrameGeometry::bins)
        .def_readonly("max_delay_bins", &FrameGeometry::max_delay_bins)
        .def_readonly("data_rows", &FrameGeometry::data_rows)
        .def_readonly("data_symbols", &FrameGeometry::data_symbols)
        .def_readonly("data_amplitude", &FrameGeometry::data_amplitude)
        .def_readonly("pilot_amplitude", &FrameGeometry::pilot_amplitude)
        .def_readonly("pilot_window", &FrameGeometry::pilot_window)
        .def_readonly("support_window", &FrameGeometry::support_window)
        .def_readonly("first_pulse", &FrameGeometry::first_pulse)
        .def_readonly("pulse_count", &FrameGeometry::pulse_count)
        .def_readonly("burst_start", &FrameGeometry::burst_start)
        .def_readonly("burst_length", &FrameGeometry::burst_length)
        .def_readonly("burst_symbols", &FrameGeometry::burst_symbols);
}

void bind_constellation(py::module& m)
{
    py::class_<Constellation>(
        m, "Constellation",
        "Gray-coded BPSK or square QAM of unit energy, with 1, 2, 4 or 6 `bits_per_symbol`.")
        .def(py::init<int>(), py::arg("bits_per_symbol"))
        .def_property_readonly("bits_per_symbol", &Constellation::bits_per_symbol,
                               "The bits that a point carries.")
        .def_property_readonly(
            "points",
            [](const Constellation& self) {
                return to_array(self.points().data(), static_cast<Index>(self.points().size()));
            },
            "The complex points, indexed by their bits.")
        .def(
            "modulate",
            [](const Constellation& self, const Array<float>& given) {
                if (!std::all_of(given.data(), given.data() + given.size(),
                                 [](float bit) { return bit == 0.0F || bit == 1.0F; })) {
                    throw std::invalid_argument("bits: each must be 0 or 1");
                }
                const auto bits = given.cast<Array<std::uint8_t>>();
                Array<Complex> symbols(count_frames(bits, self.bits_per_symbol(), "bits"));
                self.modulate(bits.data(), symbols.size(), symbols.mutable_data());
                return symbols;
            },
            py::arg("bits"), "Maps `bits`, one in each item, to a flat array of symbols.")
        .def(
            "hard_bits",
            [](const Constellation& self, const Array<Complex>& symbols) {
                Array<std::uint8_t> bits(symbols.size() * self.bits_per_symbol());
                std::uint8_t* out = bits.mutable_data();
                std::for_each_n(symbols.data(), symbols.size(), [&](Complex symbol) {
                    const int label = self.decide(symbol);
                    for (int bit = self.bits_per_symbol() - 1; bit >= 0; --bit) {
                        *out++ = (label >> bit) & 1;
                    }
                });
                return bits;
            },
            py::arg("symbols"), "The bits of the point nearest to each of `symbols`, flat.")
        .def(
            "soft_bits",
            [](const Constellation& self, const Array<Complex>& symbols,
               const Array<float>& variances) {
                const bool positive =
                    std::all_of(variances.data(), variances.data() + variances.size(),
                                [](float variance) { return variance > 0.0F; });
                if (!positive || (variances.size() == 0 && symbols.size() > 0)) {
                    throw std::invalid_argument("variances: needs a positive one for each frame");
                }
                Array<float> ratios(symbols.size() * self.bits_per_symbol());
                const Index each =
                    count_frames(symbols, std::max<Index>(1, variances.size()), "symbols");
                for (Index i = 0; i < variances.size(); ++i) {
                    self.soft_bits(symbols.data() + i * each, each, variances.data()[i],
                                   ratios.mutable_data() + i * each * self.bits_per_symbol());
                }
                return ratios;
            },
            py::arg("symbols"), py::arg("variances"),
            "log P(1) / P(0) for each bit of `symbols`, flat, given `variances`, one a frame.")
        .def(
            "posterior",
            [](const Constellation& self, const Array<Complex>& symbols, float variance,
               const Array<float>& priors) {
                if (!(variance > 0.0F)) {
                    throw std::invalid_argument("variance: must be positive");
                }
                if (priors.size() != symbols.size() * self.bits_per_symbol()) {
                    throw std::invalid_argument("priors: needs a soft value for each bit");
                }
                Array<Complex> means(symbols.size());
                const float total = self.posterior(symbols.data(), symbols.size(), variance,
                                                   priors.data(), means.mutable_data());
                return py::make_tuple(means, total);
            },
            py::arg("symbols"), py::arg("variance"), py::arg("priors"),
            R"(Returns the symbols' posterior means, flat, and the sum of their variances.

Args:
    symbols: The noisy symbols.
    variance: The variance of their noise.
    priors: The prior log P(1) / P(0) of each bit.)");
}

} // namespace

void bind_geometry(py::module& m)
{
    bind_configs(m);
    bind_frame(m);
    bind_constellation(m);
}
