// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/spectral/spectral_lmmse.h"
#include "receiver/turbo/turbo_method.h"
#include "receiver/turbo/turbo_metrics.h"
#include "receiver/turbo/unmodelled_paths.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

/// Under this posterior variance a frame is no worse for whatever the model has left out.
constexpr float harmless_variance = 2e-3F;

/// It has one support, and leaves a frame that shows a path outside it to the banded method.
class SpectralMethod final : public TurboMethod
{
public:
    SpectralMethod(const EpDetector& ut, const AntennaSamples& antennas, int max_rounds)
        : d_frame(ut.frame()),
          d_schedule(Schedule::spectral(d_frame, max_rounds)),
          d_segments(d_frame),
          d_estimator(ut, d_segments, antennas),
          d_linear(d_segments, d_estimator),
          d_paths(d_frame),
          d_ones(d_frame.bins, 1.0F)
    {
    }

    bool demodulate(TurboLoop& loop) override
    {
        const int earlier_rounds = loop.rounds();
        loop.run(stages());
        d_rounds = loop.rounds() - earlier_rounds;
        const EpDetector& ut = loop.uts().front();
        if (ut.decoded()) {
            return true;
        }
        // A late path that the taps barely hold spoils a few symbols, and leaves the rest sure.
        if (!ut.is_coded() && ut.posterior_variance() < harmless_variance) {
            return ut.posterior_variance() < d_schedule.certain_variance || fits_the_plan();
        }
        // The banded method is the surer on a dense constellation, unless there is no signal.
        const bool is_dense = d_frame.ut.bits_per_symbol > 2 && d_rounds > 1;
        return !is_dense && std::isfinite(ut.decision_distance()) && !misses_a_path(ut);
    }

    Stages stages() override { return {d_schedule, d_estimator, d_linear}; }
    LearntChannel& channel() override { return d_estimator; }
    /// The pilot alone shows no noise.
    bool needs_known_symbols(const TurboLoop& /*loop*/) const override { return d_rounds == 1; }

private:
    bool fits_the_plan()
    {
        FrameMetrics metrics;
        d_estimator.measure(0, d_estimator.best_antenna(0, d_estimator.antennas()), metrics);
        return !is_outside_plan(d_frame, metrics);
    }

    bool misses_a_path(const EpDetector& ut)
    {
        const Index antenna = d_estimator.best_antenna(0, d_estimator.antennas());
        const Index taps = d_frame.max_delay_bins;
        return d_paths
            .strongest(d_estimator.residual(antenna), d_ones.data(), ut.sent(), 3 + taps, taps,
                       std::max(d_paths.harmless_power(), 0.1F * d_estimator.noise(antenna)))
            .has_value();
    }

    const FrameGeometry& d_frame;
    Schedule d_schedule;
    Segments d_segments;
    SpectralEstimator d_estimator;
    SpectralLmmse d_linear;
    UnmodelledPaths d_paths;
    std::vector<float> d_ones;
    int d_rounds = 0;
};

} // namespace

std::unique_ptr<TurboMethod> make_spectral_method(const Group& uts, const AntennaSamples& antennas,
                                                  int max_rounds)
{
    if (uts.size() > 1 || !Segments::suit(uts.front().frame())) {
        return nullptr;
    }
    return std::make_unique<SpectralMethod>(uts.front(), antennas, max_rounds);
}

} // namespace gr::zakotfs::kernel
