// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/zakotfs/kernel/channel/channel_operator.h>
#include <gnuradio/zakotfs/kernel/receiver/receiver.h>

#include <pybind11/functional.h>

using namespace gr::zakotfs::kernel;

namespace {

/// A receiver that Python implements, so that it can stand in a detector block.
class CallbackReceiver final : public Receiver
{
public:
    /// From the antennas' grids to the symbols and their error variance.
    using Callback = std::function<std::pair<Array<Complex>, double>(Array<Complex>)>;

    CallbackReceiver(FrameGeometry frame, Callback callback)
        : d_frame(std::move(frame)), d_callback(std::move(callback))
    {
    }

    const FrameGeometry& frame() const override { return d_frame; }
    TapWindow tap_window() const override { return {}; }
    void taps(Complex* /*taps*/) override {}

    FrameMetrics equalize(const Complex* grid, Complex* symbols) override
    {
        const Index count = d_frame.timeline.antennas * d_frame.bins;
        const double power = std::accumulate(grid, grid + count, 0.0, [](double sum, Complex each) {
            return sum + std::norm(ComplexD(each));
        });
        std::fill_n(symbols, d_frame.data_symbols, Complex{});
        FrameMetrics metrics;
        metrics.valid = power > 0.0 && std::isfinite(power);
        if (metrics.valid) {
            const py::gil_scoped_acquire held;
            try {
                const auto [found, variance] = d_callback(to_array(grid, count));
                std::copy_n(found.data(), std::min<Index>(found.size(), d_frame.data_symbols),
                            symbols);
                metrics.symbol_variance = variance;
                metrics.snr_db = -10.0 * std::log10(variance);
                metrics.resolved = is_reliable(d_frame, variance);
            } catch (const py::error_already_set& error) {
                throw std::runtime_error(error.what()); // which needs no GIL
            }
        }
        return metrics;
    }

private:
    FrameGeometry d_frame;
    Callback d_callback;
};

} // namespace

void bind_research(py::module& m)
{
    py::class_<CallbackReceiver, Receiver, std::shared_ptr<CallbackReceiver>>(
        m, "CallbackReceiver",
        "CallbackReceiver(frame, callback): callback(flat grids) -> (symbols, variance)")
        .def(py::init<FrameGeometry, CallbackReceiver::Callback>(), py::arg("frame"),
             py::arg("callback"));
    py::class_<ChannelOperator>(
        m, "ChannelOperator",
        R"(The effective channel H of some paths, applied without building its matrix.

Args:
    frame: The UT's geometry, from `plan.geometry(name)`.)")
        .def(py::init<const FrameGeometry&>(), py::arg("frame"))
        .def(
            "set_paths",
            [](ChannelOperator& self, const Paths& paths) {
                without_gil(&self, [&] { self.set_paths(paths); });
            },
            py::arg("paths"),
            "Takes `paths`, a list of `Path` with t = 0 at the frame's time zero.")
        .def(
            "taps",
            [](ChannelOperator& self) {
                const TapWindow& window = self.frame().support_window;
                Array<Complex> taps({window.delays, window.dopplers});
                without_gil(&self, [&, out = taps.mutable_data()] { self.taps(out); });
                return taps;
            },
            "h[k, l] over frame.support_window.")
        .def(
            "__call__",
            [](ChannelOperator& self, const Array<Complex>& grids, bool adjoint) {
                const Index bins = self.frame().bins;
                Array<Complex> result(
                    {count_frames(grids, {self.frame().ut.delay_bins, self.frame().ut.doppler_bins},
                                  "grids"),
                     bins});
                without_gil(&self, [&, out = result.mutable_data()] {
                    for (Index first = 0; first < grids.size(); first += bins) {
                        self.apply(grids.data() + first, adjoint, out + first);
                    }
                });
                return result;
            },
            py::arg("grids"), py::arg("adjoint") = false,
            "Applies H, or its `adjoint`, to `grids` (F, M, N). The result is (F, MN).");
}
