// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>
#include <gnuradio/zakotfs/kernel/receiver/pilot_estimator.h>

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

class ReadOffAndLsmr final : public PaperReceiver
{
public:
    explicit ReadOffAndLsmr(const FrameGeometry& frame)
        : d_estimator(frame),
          d_equalizer(LsmrEqualizer::make(frame)),
          d_taps(frame.timeline.antennas * frame.pilot_window.size()),
          d_symbols(frame.data_symbols)
    {
    }

    const FrameGeometry& frame() const override { return d_estimator.frame(); }

    FrameMetrics equalize(const Complex* grid, Complex* symbols) override
    {
        d_estimator.estimate(grid, d_taps.data());
        FrameMetrics metrics = d_equalizer->equalize(grid, d_taps.data(), symbols);
        for (Index antenna = 1; antenna < frame().timeline.antennas; ++antenna) {
            grid += frame().bins;
            Complex* own_taps = &d_taps[antenna * frame().pilot_window.size()];
            d_estimator.estimate(grid, own_taps);
            merge(d_equalizer->equalize(grid, own_taps, d_symbols.data()), metrics, symbols);
        }
        return metrics;
    }

    void taps(Complex* taps) override
    {
        std::copy_n(d_taps.begin(), frame().pilot_window.size(), taps);
    }

private:
    /// Each antenna is equalised by itself, and the estimates are weighed by their precisions.
    void merge(const FrameMetrics& own, FrameMetrics& metrics, Complex* symbols)
    {
        // Under 0 dB the pilot read-off is mostly noise, and its variance is not to be trusted.
        const auto precision = [](const FrameMetrics& each) {
            return each.valid ? std::min(1.0, from_db(each.snr_db)) / each.symbol_variance : 0.0;
        };
        const double total = precision(own) + precision(metrics);
        if (precision(own) > 0.0) {
            const auto share = static_cast<float>(precision(own) / total);
            scale(symbols, symbols, 1.0F - share, frame().data_symbols);
            scale_add(symbols, d_symbols.data(), share, frame().data_symbols);
            const double snr =
                from_db(own.snr_db) + (metrics.valid ? from_db(metrics.snr_db) : 0.0);
            metrics = share > 0.5F ? own : metrics;
            metrics.snr_db = 10.0 * std::log10(snr);
            metrics.symbol_variance = 1.0 / total;
            metrics.resolved = metrics.resolved || is_reliable(frame(), 1.0 / total);
        }
    }

    PilotEstimator d_estimator;
    std::unique_ptr<LsmrEqualizer> d_equalizer;
    Buffer<Complex> d_taps;
    Buffer<Complex> d_symbols;
};

} // namespace

std::unique_ptr<PaperReceiver> PaperReceiver::make(const FrameGeometry& frame)
{
    return std::make_unique<ReadOffAndLsmr>(frame);
}

} // namespace gr::zakotfs::kernel
