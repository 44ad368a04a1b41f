// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>
#include <gnuradio/zakotfs/kernel/receiver/pilot_estimator.h>

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

class ReadOffAndLsmr final : public PaperReceiver
{
public:
    explicit ReadOffAndLsmr(const FrameGeometry& frame)
        : d_estimator(frame),
          d_equalizer(LsmrEqualizer::make(frame)),
          d_taps(frame.pilot_window.size())
    {
    }

    const FrameGeometry& frame() const override { return d_estimator.frame(); }

    FrameMetrics equalize(const Complex* grid, Complex* symbols) override
    {
        d_estimator.estimate(grid, d_taps.data());
        return d_equalizer->equalize(grid, d_taps.data(), symbols);
    }

    void taps(Complex* taps) override { std::copy(d_taps.begin(), d_taps.end(), taps); }

private:
    PilotEstimator d_estimator;
    std::unique_ptr<LsmrEqualizer> d_equalizer;
    Buffer<Complex> d_taps;
};

} // namespace

std::unique_ptr<PaperReceiver> PaperReceiver::make(const FrameGeometry& frame)
{
    return std::make_unique<ReadOffAndLsmr>(frame);
}

} // namespace gr::zakotfs::kernel
