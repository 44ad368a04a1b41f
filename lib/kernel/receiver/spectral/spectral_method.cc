// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/nested_supports.h"
#include "receiver/spectral/spectral_lmmse.h"
#include "receiver/turbo/turbo_method.h"
#include "receiver/turbo/turbo_metrics.h"
#include "receiver/turbo/unmodelled_paths.h"

#include <algorithm>
#include <list>

namespace gr::zakotfs::kernel {

namespace {

/// Under this posterior variance a frame is no worse for whatever the model has left out.
constexpr float harmless_variance = 2e-3F;
/// A codeword that takes more rounds than this is checked for a path outside the support.
constexpr int rounds_before_search = 2;
/// The strongest path outside a support is seldom the furthest.
constexpr double headroom = 1.4;
constexpr std::size_t most_models = 6;

/// The stages under one support.
struct Model {
    Model(const EpDetector& ut, const AntennaSamples& antennas, const NestedSupports& supports,
          const Support& assumed)
        : support(assumed),
          frame(supports.assuming(assumed)),
          segments(frame, supports.early(assumed)),
          estimator(ut, frame, segments, antennas),
          linear(segments, estimator)
    {
    }
    Support support;
    FrameGeometry frame;
    Segments segments;
    SpectralEstimator estimator;
    SpectralLmmse linear;
};

/// Where a code bears the model's errors, it widens the support to hold the paths that it finds.
/// Any other frame that shows such a path is left to the banded method.
class SpectralMethod final : public TurboMethod
{
public:
    SpectralMethod(const EpDetector& ut, const AntennaSamples& antennas, int max_rounds)
        : d_frame(ut.frame()),
          d_schedule(Schedule::spectral(d_frame, max_rounds)),
          d_antennas(antennas),
          d_supports(d_frame),
          d_paths(d_frame)
    {
        assume(ut, d_supports.planned());
    }

    bool demodulate(TurboLoop& loop) override
    {
        const EpDetector& ut = loop.uts().front();
        assume(ut, d_supports.planned());
        if (Segments::errors_are_harmless(d_frame)) {
            return decode(loop);
        }
        retry(loop);
        if (ut.decoded() || ut.is_idle()) {
            return true;
        }
        // A late path that the taps barely hold spoils a few symbols, and leaves the rest sure.
        if (!ut.is_coded() && ut.posterior_variance() < harmless_variance) {
            return ut.posterior_variance() < d_schedule.certain_variance || fits_the_plan();
        }
        // The banded method is the surer on a dense constellation, unless there is no signal.
        const bool is_dense = d_frame.ut.bits_per_symbol > 2 && loop.rounds_of_run() > 1;
        return !is_dense && std::isfinite(ut.decision_distance()) && !unmodelled_path(ut);
    }

    void retry(TurboLoop& loop) override { loop.run(stages()); }
    Stages stages() override { return {d_schedule, model().estimator, model().linear}; }
    LearntChannel& channel() override { return model().estimator; }
    /// The pilot alone shows no noise, and a codeword may be found long before the fit has settled.
    bool needs_known_symbols(const TurboLoop& loop) const override
    {
        return loop.rounds_of_run() == 1 || loop.uts().front().decoded();
    }

private:
    Model& model() { return d_models.front(); }

    /// Builds the model if it is not among the latest few. What is kept changes no result.
    void assume(const EpDetector& ut, const Support& support)
    {
        const auto known = std::find_if(d_models.begin(), d_models.end(),
                                        [&](const Model& each) { return each.support == support; });
        if (known != d_models.end()) {
            d_models.splice(d_models.begin(), d_models, known);
            return;
        }
        if (d_models.size() == most_models) {
            d_models.pop_back();
        }
        d_models.emplace_front(ut, d_antennas, d_supports, support);
    }

    /// Returns false if a path lies beyond all that segments can hold.
    bool decode(TurboLoop& loop)
    {
        const EpDetector& ut = loop.uts().front();
        loop.run(stages(), rounds_before_search);
        while (!ut.decoded() && !ut.is_idle() && std::isfinite(ut.decision_distance()) &&
               loop.may_go_on(d_schedule)) {
            const Support wider = needed_support(ut);
            if (wider != model().support) {
                if (!Segments::suit_widened(d_supports.assuming(wider), d_supports.early(wider))) {
                    return false;
                }
                assume(ut, wider);
                loop.run(stages(), rounds_before_search);
            } else if (loop.is_paused()) {
                loop.resume(stages());
            } else {
                break;
            }
        }
        return true;
    }

    Support needed_support(const EpDetector& ut)
    {
        const Support& support = model().support;
        const auto peak = unmodelled_path(ut);
        if (!peak) {
            return support;
        }
        // Each axis moves only if the path lies beyond it, since a wider fit is a noisier one.
        const Support least = d_supports.widened(support, peak->delay, peak->doppler);
        const bool holds_delay = least.early == support.early && least.late == support.late;
        return d_supports.widened(support, holds_delay ? 0.0 : headroom * peak->delay,
                                  least.doppler == support.doppler ? 0.0
                                                                   : headroom * peak->doppler);
    }

    bool fits_the_plan()
    {
        FrameMetrics metrics;
        channel().measure(0, channel().best_antenna(0, d_antennas.size()), metrics);
        return !is_outside_plan(d_frame, metrics);
    }

    std::optional<UnmodelledPaths::Peak> unmodelled_path(const EpDetector& ut)
    {
        const Index antenna = channel().best_antenna(0, d_antennas.size());
        const Index taps = d_frame.max_delay_bins;
        return d_paths.strongest(
            channel().residual(antenna), nullptr, ut.sent(), 3 + taps, model().frame.max_delay_bins,
            std::max(d_paths.harmless_power(), 0.1F * channel().noise(antenna)));
    }

    const FrameGeometry& d_frame;
    Schedule d_schedule;
    const AntennaSamples& d_antennas;
    NestedSupports d_supports;
    std::list<Model> d_models; ///< the latest first
    UnmodelledPaths d_paths;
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
