// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/basis_estimator.h"
#include "receiver/banded/doppler_evidence.h"
#include "receiver/turbo/turbo_method.h"
#include "receiver/turbo/unmodelled_paths.h"

#include <algorithm>
#include <utility>

namespace gr::zakotfs::kernel {

namespace {

/// Times that a frame is received afresh with a wider support.
constexpr int most_widenings = 3;

/// How often noise may pass for an unmodelled path. A coded frame that is searched is lost anyway.
float false_alarms(const FrameGeometry& frame)
{
    const auto uts = static_cast<float>(std::max<std::size_t>(1, frame.group.size()));
    return frame.ut.code_rate > 0.0 ? 0.04F / uts : UnmodelledPaths::rarely;
}

/// Receives a frame under the supports that its pilots suggest, and again under wider ones for as
/// long as a fit leaves a path out.
class BandedMethod final : public TurboMethod
{
public:
    BandedMethod(const Group& uts, const AntennaSamples& antennas, int max_rounds)
        : d_frame(uts.front().frame()),
          d_schedule(Schedule::banded(d_frame, max_rounds)),
          d_antennas(antennas),
          d_estimator(uts, antennas, d_schedule.feedback),
          d_planned(start(uts))
    {
    }

    bool demodulate(TurboLoop& loop) override
    {
        run(loop, likeliest_supports(loop.uts().front().is_heard()));
        if (loop.all_are_idle()) {
            return true;
        }
        if (const Supports planned = at_least_planned(loop);
            planned != d_supports && loop.may_go_on(d_schedule)) {
            run(loop, planned);
        }
        Supports best = d_supports;
        float least_error = loop.mean_square_error();
        for (int pass = 0; pass < most_widenings; ++pass) {
            const Supports wider = needed_supports(loop.uts());
            if (wider == d_supports || !loop.may_go_on(d_schedule)) {
                break;
            }
            if (!try_wider(loop, wider, least_error)) {
                break;
            }
            if (loop.mean_square_error() < 1.2F * least_error) {
                best = wider;
                least_error = std::min(least_error, loop.mean_square_error());
            }
        }
        // If narrower supports did well and these did worse, their peaks were no paths.
        if (best != d_supports && least_error < 0.2F && loop.may_go_on(d_schedule)) {
            run(loop, best);
        }
        return true;
    }

    /// A group that stalls may not stall on another course, so its run is undamped. Noise that
    /// passes for a hopeless UT's pilot takes a little of a weak UT's signal.
    void retry(TurboLoop& loop) override
    {
        const Group& uts = loop.uts();
        for (std::size_t ut = 0; ut < uts.size(); ++ut) {
            d_estimator.assume_silent(static_cast<Index>(ut), uts[ut].is_hopeless());
        }
        const float damping = d_schedule.damping;
        d_schedule.damping = uts.size() > 1 ? 1.0F : damping;
        run(loop, d_supports);
        d_schedule.damping = damping;
        for (std::size_t ut = 0; ut < uts.size(); ++ut) {
            d_estimator.assume_silent(static_cast<Index>(ut), false);
        }
    }

    Stages stages() override { return {d_schedule, d_estimator, *d_linear}; }
    LearntChannel& channel() override { return d_estimator; }

    bool needs_known_symbols(const TurboLoop& loop) const override
    {
        return !d_frame.has_guard() &&
               std::any_of(loop.uts().begin(), loop.uts().end(),
                           [](const EpDetector& ut) { return ut.decoded(); });
    }

    /// A codeword can be found under a Doppler support so narrow that a weak path passes for noise.
    void measure_noise(const Group& uts) override
    {
        d_estimator.measure_noise(uts);
        ChannelModels& models = d_members.front().models;
        Support& support = d_supports.front();
        const Index planned = models.supports().planned().doppler;
        if (uts.size() == 1 && support.doppler < planned &&
            needed_support(uts.front(), 0).doppler > support.doppler) {
            support.doppler = planned;
            d_estimator.assume(0, models.at(support));
            d_estimator.estimate(uts, 0);
            d_estimator.measure_noise(uts);
        }
    }

private:
    using Supports = std::vector<Support>;
    struct Member {
        explicit Member(const FrameGeometry& frame)
            : models(Whitener::whitened(frame)),
              evidence(Whitener::whitened(frame), models.supports()),
              paths(frame, false_alarms(frame))
        {
        }
        ChannelModels models;
        DopplerEvidence evidence;
        UnmodelledPaths paths;
    };

    BandedLmmse start(const Group& uts)
    {
        for (const EpDetector& ut : uts) {
            ChannelModels& models = d_members.emplace_back(ut.frame()).models;
            d_estimator.assume(static_cast<Index>(d_members.size()) - 1,
                               models.at(models.supports().planned()));
        }
        return {d_frame, d_estimator.solved_taps(), d_estimator};
    }

    /// Noise would choose at random, and each new support has a model to build.
    Supports likeliest_supports(bool is_heard)
    {
        Supports supports;
        for (Member& member : d_members) {
            for (Index antenna = 0; is_heard && antenna < d_antennas.size(); ++antenna) {
                member.evidence.add(d_antennas.received(antenna), d_antennas.pilot_noise(antenna));
            }
            supports.push_back({0, 0, member.evidence.take_choice()});
        }
        return supports;
    }

    /// A wider model's rounds cost far more. Where it was only noise that asked for it, the first
    /// few already show no gain, and this returns false.
    bool try_wider(TurboLoop& loop, const Supports& wider, float least_error)
    {
        constexpr int trial_rounds = 4;
        constexpr float margin = 1.1F;
        const EpDetector& first = loop.uts().front();
        run(loop, wider, trial_rounds);
        if (!loop.is_paused()) {
            return true;
        }
        if (loop.uts().size() == 1 && first.is_coded() &&
            loop.mean_square_error() > margin * least_error) {
            return false;
        }
        loop.resume(stages());
        return true;
    }

    void run(TurboLoop& loop, const Supports& supports,
             int most_rounds = std::numeric_limits<int>::max())
    {
        d_supports = supports;
        for (std::size_t ut = 0; ut < supports.size(); ++ut) {
            d_estimator.assume(static_cast<Index>(ut), d_members[ut].models.at(supports[ut]));
        }
        const TapRange taps = d_estimator.solved_taps();
        d_linear = &d_planned;
        if (!(taps == d_planned.taps())) {
            if (!d_wider || !(taps == d_wider->taps())) {
                d_wider.emplace(d_frame, taps, d_estimator);
            }
            d_linear = &*d_wider;
        }
        loop.run(stages(), most_rounds);
    }

    /// Data under a spread pilot can make a channel look still, and then no unmodelled path shows.
    Supports at_least_planned(const TurboLoop& loop) const
    {
        const Group& uts = loop.uts();
        // A lone UT is not idle, so it may be the support that makes it look hopeless.
        const bool one_is_lost = uts.size() == 1 ? uts.front().is_coded() && !uts.front().decoded()
                                                 : loop.one_is_worth_retrying();
        Supports supports = d_supports;
        for (std::size_t ut = 0; one_is_lost && ut < uts.size(); ++ut) {
            supports[ut].doppler =
                std::max(supports[ut].doppler, d_members[ut].models.supports().planned().doppler);
        }
        return supports;
    }

    Supports needed_supports(const Group& uts)
    {
        Supports supports;
        const bool all_decoded =
            std::all_of(uts.begin(), uts.end(), [](const EpDetector& ut) { return ut.decoded(); });
        for (Index ut = 0; ut < static_cast<Index>(uts.size()); ++ut) {
            // What is left of a decoded UT still disturbs the others.
            const bool is_settled = all_decoded || (uts.size() > 1 && uts[ut].is_hopeless());
            supports.push_back(is_settled ? d_estimator.model(ut).support
                                          : needed_support(uts[ut], ut));
        }
        return supports;
    }

    Support needed_support(const EpDetector& detector, Index ut)
    {
        const ChannelModel& model = d_estimator.model(ut);
        const Index antenna = d_estimator.best_antenna(ut, d_antennas.size());
        if (!detector.decoded() &&
            detector.posterior_variance() < 10.0F * d_schedule.certain_variance &&
            d_estimator.noise(antenna) < model_tolerance * d_antennas.pilot_noise(antenna)) {
            return model.support;
        }
        // Uncertain posterior means are correlated with their own residual, by about their
        // variance.
        const float bias =
            d_schedule.feedback == Feedback::posterior ? detector.posterior_variance() : 0.0F;
        Member& member = d_members[ut];
        const Index taps = model.frame.max_delay_bins;
        const auto peak = member.paths.strongest(
            d_estimator.residual(antenna), d_estimator.sample_precisions(antenna), detector.sent(),
            3 + taps / 2 + model.early, taps,
            member.paths.harmless_power() + std::min(2.0F * bias * bias, 0.02F));
        return peak ? member.models.supports().widened(model.support, peak->delay, peak->doppler)
                    : model.support;
    }

    FrameGeometry d_frame;
    Schedule d_schedule;
    const AntennaSamples& d_antennas;
    std::vector<Member> d_members;
    Supports d_supports; ///< of the last run
    BasisEstimator d_estimator;
    BandedLmmse d_planned;
    std::optional<BandedLmmse> d_wider; ///< for the last range of taps that was not the plan's
    BandedLmmse* d_linear = &d_planned;
};

} // namespace

std::unique_ptr<TurboMethod> make_banded_method(const Group& uts, const AntennaSamples& antennas,
                                                int max_rounds)
{
    return std::make_unique<BandedMethod>(uts, antennas, max_rounds);
}

} // namespace gr::zakotfs::kernel
