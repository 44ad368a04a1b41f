// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/zakotfs/kernel/channel/fading.h>
#include <gnuradio/zakotfs/kernel/channel/noise.h>
#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>
#include <gnuradio/zakotfs/kernel/receiver/pilot_estimator.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>
#include <gnuradio/zakotfs/kernel/waveform/matched_filter.h>
#include <gnuradio/zakotfs/kernel/waveform/modulator.h>

using namespace gr::zakotfs::kernel;

namespace {

Array<Complex> grid_array(const FrameGeometry& frame, Index frames)
{
    return Array<Complex>({frames, frame.ut.delay_bins, frame.ut.doppler_bins});
}

Index count_grids(const Array<Complex>& grids, const FrameGeometry& frame, Index antennas = 1)
{
    if (antennas > 1) {
        return count_frames(grids, {antennas, frame.ut.delay_bins, frame.ut.doppler_bins}, "grids");
    }
    return count_frames(grids, {frame.ut.delay_bins, frame.ut.doppler_bins}, "grids");
}

Array<Complex> tap_array(const TapWindow& window, Index frames)
{
    return Array<Complex>({frames, window.delays, window.dopplers});
}

Array<Complex> map_frames(const FrameMapper& self, const Array<Complex>& symbols)
{
    const Index frames = count_frames(
        symbols,
        {self.symbols_per_frame() / self.frame().ut.doppler_bins, self.frame().ut.doppler_bins},
        "symbols");
    Array<Complex> grids = grid_array(self.frame(), frames);
    without_gil(&self, [&, out = grids.mutable_data()] {
        for (Index i = 0; i < frames; ++i) {
            self.map(symbols.data() + i * self.symbols_per_frame(), out + i * self.frame().bins);
        }
    });
    return grids;
}

Array<Complex> modulate(Modulator& self, const Array<Complex>& grids, bool last)
{
    const Timeline& timeline = self.frame().timeline;
    const Index frames = count_grids(grids, self.frame());
    Array<Complex> samples(timeline.lead + frames * timeline.period + timeline.trail);
    Index filled = 0;
    without_gil(&self, [&, out = samples.mutable_data()] {
        for (Index i = 0; i < frames + (last ? 1 : 0); ++i) {
            const Span<Complex> part =
                i < frames ? self.push(grids.data() + i * self.frame().bins) : self.finish();
            std::copy_n(part.data, part.size, out + filled);
            filled += part.size;
        }
    });
    samples.resize({filled});
    return samples;
}

Array<Complex> match(MatchedFilter& self, const Array<Complex>& samples, bool last)
{
    require_flat(samples, "samples");
    const Index bins = self.frame().bins;
    std::vector<Complex> grids;
    without_gil(&self, [&] {
        for (Index used = 0;;) {
            used += self.push(samples.data() + used, samples.size() - used);
            if (last && used == samples.size()) {
                self.finish();
            }
            if (!self.ready()) {
                break;
            }
            grids.resize(grids.size() + bins);
            self.pop(&grids[grids.size() - bins]);
        }
        if (last) {
            self.reset();
        }
    });
    Array<Complex> result = grid_array(self.frame(), static_cast<Index>(grids.size()) / bins);
    std::copy(grids.begin(), grids.end(), result.mutable_data());
    return result;
}

Array<Complex> propagate(Multipath& self, const Array<Complex>& samples, bool last)
{
    require_flat(samples, "samples");
    without_gil(&self, [&] {
        self.push(samples.data(), samples.size());
        if (last) {
            self.finish();
        }
    });
    Array<Complex> result(self.available());
    without_gil(&self, [&, out = result.mutable_data()] { self.pull(out, result.size()); });
    return result;
}

/// A fading channel that keeps each frame's paths until they are fetched.
struct RecordingFadingChannel : FadingChannel {
    RecordingFadingChannel(const FrameGeometry& frame, const FadingConfig& config)
        : FadingChannel(frame, config,
                        [this](Index /*frame*/, const Paths& paths) { drawn.push_back(paths); })
    {
    }
    std::vector<Paths> drawn;
};

Array<Complex> estimate(const PilotEstimator& self, const Array<Complex>& grids)
{
    const FrameGeometry& frame = self.frame();
    const Index frames = count_grids(grids, frame);
    Array<Complex> taps = tap_array(frame.pilot_window, frames);
    without_gil(&self, [&, out = taps.mutable_data()] {
        for (Index i = 0; i < frames; ++i) {
            self.estimate(grids.data() + i * frame.bins, out + i * frame.pilot_window.size());
        }
    });
    return taps;
}

/// Calls equalize(index, grid, symbols) for each frame; returns the symbols and the metrics.
template <typename Kernel, typename Equalize>
py::tuple equalize_frames(Kernel& self, const Array<Complex>& grids, Equalize equalize,
                          Index antennas = 1)
{
    const FrameGeometry& frame = self.frame();
    const Index frames = count_grids(grids, frame, antennas);
    Array<Complex> symbols({frames, frame.data_symbols});
    py::array_t<FrameMetrics> metrics(frames);
    without_gil(&self, [&, out = symbols.mutable_data(), learnt = metrics.mutable_data()] {
        for (Index i = 0; i < frames; ++i) {
            learnt[i] =
                equalize(i, grids.data() + i * antennas * frame.bins, out + i * frame.data_symbols);
        }
    });
    return py::make_tuple(symbols, metrics);
}

void require_one_each(Index given, const Array<Complex>& grids, const FrameGeometry& frame,
                      const std::string& what)
{
    if (given != count_grids(grids, frame)) {
        throw std::invalid_argument("each grid needs its own " + what);
    }
}

py::tuple receive(Receiver& self, const Array<Complex>& grids, Index tap_frames)
{
    const TapWindow window = self.tap_window();
    const Index antennas = self.frame().timeline.antennas;
    const Index kept = std::clamp<Index>(tap_frames, 0, count_grids(grids, self.frame(), antennas));
    Array<Complex> taps = tap_array(window, kept);
    const py::tuple result = equalize_frames(
        self, grids,
        [&, out = taps.mutable_data()](Index i, const Complex* grid, Complex* symbols) {
            const FrameMetrics metrics = self.equalize(grid, symbols);
            if (i < kept) {
                self.taps(out + i * window.size());
            }
            return metrics;
        },
        antennas);
    return py::make_tuple(result[0], result[1], taps);
}

py::tuple receive_bits(Receiver& self, const Array<Complex>& grids)
{
    const FrameGeometry& frame = self.frame();
    const Index each = frame.data_symbols * frame.ut.bits_per_symbol;
    Array<float> bits({count_grids(grids, frame, frame.timeline.antennas), each});
    const py::tuple result = equalize_frames(
        self, grids,
        [&, out = bits.mutable_data()](Index i, const Complex* grid, Complex* symbols) {
            const FrameMetrics metrics = self.equalize(grid, symbols);
            write_soft_bits(self, symbols, metrics, out + i * each);
            return metrics;
        },
        frame.timeline.antennas);
    return py::make_tuple(bits, result[1], result[0]);
}

py::list receive_group(Receiver& self, const Array<Complex>& grids)
{
    const Index size = self.frame().timeline.antennas * self.frame().bins;
    const Index frames = count_grids(grids, self.frame(), self.frame().timeline.antennas);
    const auto group = self.group();
    py::list results;
    std::vector<UtOutput> outputs;
    std::vector<FrameMetrics*> records;
    for (const FrameGeometry* frame : group) {
        Array<float> bits({frames, frame->data_symbols * frame->ut.bits_per_symbol});
        Array<Complex> symbols({frames, frame->data_symbols});
        py::array_t<FrameMetrics> metrics(frames);
        outputs.push_back({symbols.mutable_data(), bits.mutable_data(), nullptr, {}});
        records.push_back(metrics.mutable_data());
        results.append(py::make_tuple(bits, metrics, symbols));
    }
    without_gil(&self, [&] {
        for (Index i = 0; i < frames; ++i) {
            self.receive(grids.data() + i * size, outputs.data());
            for (std::size_t ut = 0; ut < group.size(); ++ut) {
                records[ut][i] = outputs[ut].metrics;
                outputs[ut].symbols += group[ut]->data_symbols;
                outputs[ut].soft_bits += group[ut]->data_symbols * group[ut]->ut.bits_per_symbol;
            }
        }
    });
    return results;
}

void bind_equalizers(py::module& m)
{
    PYBIND11_NUMPY_DTYPE(FrameMetrics, valid, snr_db, noise_variance, symbol_variance, evm,
                         mean_delay, delay_spread, mean_doppler, doppler_spread, iterations,
                         delay_extent, doppler_extent, outside_plan, resolved, decoded);

    py::class_<LsmrEqualizer>(m, "LsmrEqualizer",
                              R"(The paper's equaliser, which solves for the symbols by LSMR.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.
    noise_variance: If positive, the noise variance on each bin, which takes the place of the
        damping that it would estimate.)")
        .def(py::init(&LsmrEqualizer::make), py::arg("frame"), py::arg("noise_variance") = 0.0)
        .def(
            "__call__",
            [](LsmrEqualizer& self, const Array<Complex>& grids, const Array<Complex>& taps) {
                const Index size = self.frame().pilot_window.size();
                require_one_each(count_frames(taps,
                                              {self.frame().pilot_window.delays,
                                               self.frame().pilot_window.dopplers},
                                              "taps"),
                                 grids, self.frame(), "taps");
                return equalize_frames(
                    self, grids, [&](Index i, const Complex* grid, Complex* symbols) {
                        return self.equalize(grid, taps.data() + i * size, symbols);
                    });
            },
            py::arg("grids"), py::arg("taps"), R"(Equalises a batch of frames.

Args:
    grids: Complex, (F, M, N).
    taps: What a `PilotEstimator` gives for those grids.

Returns:
    The symbols, (F, data_symbols), and the metrics that `Receiver` lists.)");

    py::class_<Receiver, std::shared_ptr<Receiver>>(
        m, "Receiver",
        R"(The base of the receivers, which turn grids into symbols with no knowledge of the channel.

Its metrics are a structured array with one record for each frame, and these fields::

    valid            False if the frame is silent or not finite; its symbols are then zero
    snr_db           the received data's power over noise_variance
    noise_variance   on each bin, at the input's scale; interference and model error included
    symbol_variance  of the error in the symbol estimates
    evm              rms distance to the nearest points; 1 is the symbols' own rms
    mean_delay, delay_spread        s; weighted by power, and rms
    mean_doppler, doppler_spread    Hz; likewise
    iterations       of LSMR, or the turbo receiver's rounds
    delay_extent, doppler_extent    s and Hz: the max_delay and max_doppler that fit this frame
    outside_plan     the channel exceeds the plan's; the turbo receiver alone sets this
    resolved         False if the symbols are unreliable, and nothing shows that noise alone is why
    decoded          the turbo receiver has decoded the frame, and its CRC holds

With several antennas, snr_db is their sum, and the channel is that of the one with the best
SNR.)")
        .def_property_readonly("tap_window", &Receiver::tap_window,
                               "The taps h[k, l] that it estimates.")
        .def("soft_bits", &receive_bits, py::arg("grids"),
             R"(Receives a batch of frames as soft bits.

Args:
    grids: Complex, (F, M, N), or (F, antennas, M, N) if the plan has several antennas.

Returns:
    log P(1) / P(0) for each bit with a row for each frame, the metrics, and the symbols. Where
    the turbo receiver has decoded a frame, the soft bits are the codeword's.)")
        .def_property_readonly(
            "group",
            [](const Receiver& self) {
                std::vector<std::string> names;
                for (const FrameGeometry* frame : self.group()) {
                    names.push_back(frame->ut.name);
                }
                return names;
            },
            "The names of the UTs that it receives together.")
        .def(
            "set_settling", &Receiver::set_settling, py::arg("settling"),
            R"(If `settling` is true, a decoded frame's channel and symbols are estimated once more,
given its codeword.)")
        .def("group_soft_bits", &receive_group, py::arg("grids"),
             "What `soft_bits` returns for `grids`, for each UT of the group, from one pass.")
        .def("__call__", &receive, py::arg("grids"), py::arg("tap_frames") = 0,
             R"(Receives a batch of frames.

Args:
    grids: Complex, (F, M, N), or (F, antennas, M, N) if the plan has several antennas.
    tap_frames: The number of frames, from the first, whose channel estimate is wanted.

Returns:
    The symbols, (F, data_symbols) and of unit energy, the metrics, and the taps, (tap_frames,
    tap_window.delays, tap_window.dopplers).)");

    py::class_<PaperReceiver, Receiver, std::shared_ptr<PaperReceiver>>(
        m, "PaperReceiver", R"(The paper's `Receiver`: a `PilotEstimator`, then an `LsmrEqualizer`.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.)")
        .def(py::init([](const FrameGeometry& frame) -> std::shared_ptr<PaperReceiver> {
                 return PaperReceiver::make(frame);
             }),
             py::arg("frame"));

    py::class_<TurboEqualizer, Receiver, std::shared_ptr<TurboEqualizer>>(
        m, "TurboEqualizer",
        R"(The turbo `Receiver`. Each round estimates the channel, and then detects the symbols.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.
    max_rounds: The most rounds for a frame. With a spread pilot or a code, it runs up to four
        times as many.
    banded: Uses the banded solver even for a wide frame, where the spectral one is faster.)")
        .def(py::init([](const FrameGeometry& frame, int max_rounds,
                         bool banded) -> std::shared_ptr<TurboEqualizer> {
                 return TurboEqualizer::make(frame, max_rounds, banded);
             }),
             py::arg("frame"), py::arg("max_rounds") = TurboEqualizer::default_rounds,
             py::arg("banded") = false)
        .attr("default_rounds") = TurboEqualizer::default_rounds;

    py::class_<KnownChannelEp>(
        m, "KnownChannelEp",
        R"(A genie-aided reference: the turbo receiver's detector and decoder, given the true channel.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.)")
        .def(py::init(&KnownChannelEp::make), py::arg("frame"))
        .def(
            "__call__",
            [](KnownChannelEp& self, const Array<Complex>& grids, const std::vector<Paths>& paths,
               double noise_variance) {
                const FrameGeometry& frame = self.frame();
                const Index antennas = frame.timeline.antennas;
                const Index each = frame.data_symbols * frame.ut.bits_per_symbol;
                Array<float> bits({count_grids(grids, frame, antennas), each});
                if (static_cast<Index>(paths.size()) * frame.bins != grids.size()) {
                    throw std::invalid_argument("each grid needs its own paths");
                }
                const py::tuple found = equalize_frames(
                    self, grids,
                    [&, out = bits.mutable_data()](Index i, const Complex* grid, Complex* symbols) {
                        self.equalize(grid, &paths[i * antennas], noise_variance, symbols,
                                      out + i * each);
                        return FrameMetrics{};
                    },
                    antennas);
                return py::make_tuple(found[0], bits);
            },
            py::arg("grids"), py::arg("paths"), py::arg("noise_variance"),
            R"(Receives a batch of frames.

Args:
    grids: Complex, (F, M, N), or (F, antennas, M, N) if the plan has several antennas.
    paths: A list of `Path` for each grid, in the grids' own order.
    noise_variance: The true variance on each bin.

Returns:
    The symbols, (F, data_symbols), and log P(1) / P(0) for each bit, a row for each frame.)");

    py::class_<KnownChannelEqualizer>(
        m, "KnownChannelEqualizer",
        R"(A genie-aided reference: the LMMSE equaliser, given the true channel.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.)")
        .def(py::init(&KnownChannelEqualizer::make), py::arg("frame"))
        .def(
            "__call__",
            [](KnownChannelEqualizer& self, const Array<Complex>& grids,
               const std::vector<Paths>& paths, double noise_variance) -> py::object {
                require_one_each(static_cast<Index>(paths.size()), grids, self.frame(), "paths");
                return equalize_frames(self, grids,
                                       [&](Index i, const Complex* grid, Complex* symbols) {
                                           self.equalize(grid, paths[i], noise_variance, symbols);
                                           return FrameMetrics{};
                                       })[0];
            },
            py::arg("grids"), py::arg("paths"), py::arg("noise_variance"),
            R"(Equalises a batch of frames, and returns the symbols, (F, data_symbols).

Args:
    grids: Complex, (F, M, N).
    paths: A list of `Path` for each frame, with t = 0 at that frame's time zero.
    noise_variance: The true variance on each bin.)");
}

} // namespace

void bind_kernels(py::module& m)
{
    py::class_<FrameMapper>(m, "FrameMapper",
                            R"(Places data symbols on delay-Doppler grids, with the pilot.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.
    data_only: Puts data on all MN bins, with no pilot or guard.)")
        .def(py::init<FrameGeometry, bool>(), py::arg("frame"), py::arg("data_only") = false)
        .def("__call__", &map_frames, py::arg("symbols"),
             "Maps `symbols` of unit energy, (F, data_symbols) or flat, to grids (F, M, N).");

    py::class_<Modulator>(m, "Modulator", R"(Turns grids into samples of the same energy.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.)")
        .def(py::init<FrameGeometry>(), py::arg("frame"))
        .def("__call__", &modulate, py::arg("grids"), py::arg("last") = true,
             R"(Returns the samples, of which a whole stream has lead + F * period + trail.

Args:
    grids: Complex, (F, M, N).
    last: Whether the stream ends here. If not, it goes on in the next call.)");

    py::class_<MatchedFilter>(m, "MatchedFilter",
                              R"(Turns samples into grids. It is the adjoint of the `Modulator`.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.)")
        .def(py::init<FrameGeometry>(), py::arg("frame"))
        .def("__call__", &match, py::arg("samples"), py::arg("last") = true,
             R"(Returns the grids, (F, M, N).

Args:
    samples: A flat complex array on the plan's timeline.
    last: Whether the stream ends here. If not, it goes on in the next call.)");

    py::class_<Multipath>(
        m, "Multipath",
        R"(A channel of fixed paths: y(t) = sum of gain x(t - delay) exp(j 2 pi doppler (t - delay)).

Args:
    sample_rate: In samples per second.
    paths: A list of `Path`; see `make_paths`.
    first_sample: The first input sample is at t = first_sample / sample_rate.)")
        .def(py::init<double, const Paths&, Index>(), py::arg("sample_rate"), py::arg("paths"),
             py::arg("first_sample") = 0)
        .def("__call__", &propagate, py::arg("samples"), py::arg("last") = true,
             R"(Returns the channel's output, in which sample n belongs to input sample n.

Args:
    samples: A flat complex array.
    last: Whether the stream ends here. If not, the last 13 outputs wait for the next call.)");

    py::class_<RecordingFadingChannel, Multipath>(
        m, "FadingChannel", R"(A fading channel, with random paths of unit total power.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.
    config: The result of `fading_config`.)")
        .def(py::init<const FrameGeometry&, const FadingConfig&>(), py::arg("frame"),
             py::arg("config"))
        .def(
            "take_paths",
            [](RecordingFadingChannel& self) {
                std::vector<Paths> drawn;
                without_gil(&self, [&] { drawn.swap(self.drawn); });
                return drawn;
            },
            "The true paths of each frame begun since the last call.")
        .def(
            "drop_paths",
            [](RecordingFadingChannel& self) { without_gil(&self, [&] { self.drawn.clear(); }); },
            "Forgets those paths, which is quicker than taking them.");

    py::class_<GaussianNoise>(
        m, "GaussianNoise",
        R"(Adds circular Gaussian noise of variance 10^(-snr_db / 10) to each sample.

Args:
    snr_db: The SNR of the data in dB, for a UT whose `power_db` is 0.
    seed: A whole number that fixes the random draws.)")
        .def(py::init<double, std::uint64_t>(), py::arg("snr_db"), py::arg("seed") = 0)
        .def(
            "__call__",
            [](GaussianNoise& self, const Array<Complex>& samples) {
                Array<Complex> noisy(samples.size());
                without_gil(&self, [&, out = noisy.mutable_data()] {
                    self.add(samples.data(), out, samples.size());
                });
                return noisy;
            },
            py::arg("samples"), "Returns the complex `samples` with noise added, as a flat array.");

    py::class_<PilotEstimator>(
        m, "PilotEstimator",
        R"(The paper's estimate of the taps h_eff[k, l], read from the pilot region.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.)")
        .def(py::init<FrameGeometry>(), py::arg("frame"))
        .def("__call__", &estimate, py::arg("grids"),
             "Maps `grids` (F, M, N) to taps (F, delays, dopplers) over `frame.pilot_window`.");

    bind_equalizers(m);
}
