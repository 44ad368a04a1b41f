// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/turbo_loop.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

TurboLoop::TurboLoop(const FrameGeometry& frame)
{
    for (const UtConfig& ut : frame.group) {
        d_uts.emplace_back(FrameGeometry(ut, frame.timeline, frame.group));
    }
    if (d_uts.empty()) {
        d_uts.emplace_back(frame);
    }
}

void TurboLoop::forget(Deadline deadline)
{
    for (EpDetector& ut : d_uts) {
        ut.forget();
    }
    d_rounds = 0;
    d_deadline = deadline;
    d_ran_out_of_time = false;
}

bool TurboLoop::may_go_on(const Schedule& schedule)
{
    if (d_rounds >= schedule.frame_rounds) {
        return false;
    }
    d_ran_out_of_time = d_deadline != no_deadline && Deadline::clock::now() > d_deadline;
    return !d_ran_out_of_time;
}

bool TurboLoop::all_are_idle() const
{
    return std::all_of(d_uts.begin(), d_uts.end(),
                       [](const EpDetector& ut) { return ut.is_idle(); });
}

bool TurboLoop::one_is_worth_retrying() const
{
    return std::any_of(d_uts.begin(), d_uts.end(),
                       [](const EpDetector& ut) { return ut.is_worth_retrying(); });
}

void TurboLoop::run(const Stages& stages, int most_rounds)
{
    d_progress.assign(d_uts.size(), {});
    for (std::size_t ut = 0; ut < d_uts.size(); ++ut) {
        d_uts[ut].restart();
        d_progress[ut].is_done = d_uts[ut].decoded();
    }
    d_rounds_of_run = 0;
    resume(stages, most_rounds);
}

void TurboLoop::resume(const Stages& stages, int most_rounds)
{
    const Schedule& schedule = stages.schedule;
    do {
        run_round(stages, d_rounds_of_run++);
        ++d_rounds;
        d_is_paused = note_progress(schedule, d_rounds_of_run) &&
                      d_rounds_of_run < schedule.rounds && may_go_on(schedule);
    } while (d_is_paused && --most_rounds > 0);
}

void TurboLoop::estimate(const Stages& stages, Feedback feedback, int round)
{
    for (EpDetector& ut : d_uts) {
        ut.feed_back(feedback);
    }
    stages.estimator.estimate(d_uts, round);
    stages.linear.load_channels(d_uts);
}

void TurboLoop::run_round(const Stages& stages, int round)
{
    const Schedule& schedule = stages.schedule;
    for (int step = 0; step < (round == 0 ? 1 : schedule.steps); ++step) {
        for (std::size_t ut = 0; round > 0 && ut < d_uts.size(); ++ut) {
            d_uts[ut].update_prior(schedule);
        }
        if (step == 0) {
            estimate(stages, schedule.feedback, round);
        }
        stages.estimator.learn_noise(stages.linear.equalize(d_uts));
        bool is_certain = true;
        for (std::size_t ut = 0; ut < d_uts.size(); ++ut) {
            const float leverage =
                round == 0 ? 0.0F : stages.estimator.leverage(static_cast<Index>(ut));
            if (!d_uts[ut].decoded()) {
                d_uts[ut].detect(1.0F + schedule.leverage_weight * leverage);
            }
            is_certain = is_certain && d_uts[ut].posterior_variance() < schedule.certain_variance;
        }
        if (is_certain) {
            break;
        }
    }
}

bool TurboLoop::note_progress(const Schedule& schedule, int rounds)
{
    bool one_has_finished = false;
    bool one_improves = false;
    d_is_finished = true;
    for (std::size_t i = 0; i < d_uts.size(); ++i) {
        const EpDetector& ut = d_uts[i];
        Progress& progress = d_progress[i];
        const float variance = ut.posterior_variance();
        const bool is_done = ut.decoded() || (!ut.is_coded() && rounds >= schedule.least_rounds &&
                                              variance < schedule.certain_variance);
        one_has_finished = one_has_finished || (is_done && !progress.is_done);
        progress.is_done = progress.is_done || is_done;
        d_is_finished = d_is_finished && is_done;
        if (rounds > 2 && variance > schedule.stalled_share * progress.least_variance) {
            ++progress.stalled_rounds;
        } else {
            progress.stalled_rounds = 0;
            progress.least_variance = variance;
        }
        one_improves = one_improves || (!is_done && !ut.is_hopeless() &&
                                        progress.stalled_rounds < schedule.patience);
    }
    // A UT that has finished is cancelled whole in the next round, which may uncover a weaker one.
    return !d_is_finished && (one_improves || one_has_finished);
}

void TurboLoop::settle(const Stages& stages)
{
    // Small enough to cancel the other symbols, and large enough for single precision.
    constexpr float codeword_variance = 0.01F;
    for (EpDetector& ut : d_uts) {
        if (ut.decoded()) {
            ut.settle(0.0F);
        }
        ut.feed_back(Feedback::prior);
    }
    stages.estimator.estimate(d_uts, 1);
    for (EpDetector& ut : d_uts) {
        if (ut.decoded()) {
            ut.settle(codeword_variance);
        }
    }
    stages.linear.load_channels(d_uts);
    stages.linear.equalize(d_uts);
}

float TurboLoop::mean_square_error() const
{
    float sum = 0.0F;
    for (const EpDetector& ut : d_uts) {
        sum += ut.decoded() ? 0.0F : 1.0F - 1.0F / (1.0F + ut.extrinsic_variance());
    }
    return sum / static_cast<float>(d_uts.size());
}

} // namespace gr::zakotfs::kernel
