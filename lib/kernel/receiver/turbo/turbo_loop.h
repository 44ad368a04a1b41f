// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/stages.h"

namespace gr::zakotfs::kernel {

/// The turbo loop over a group of UTs. A round estimates the channels, equalises and detects.
class TurboLoop
{
public:
    /// For the frame's UT and all that share its allocation.
    explicit TurboLoop(const FrameGeometry& frame);

    Group& uts() { return d_uts; }
    const Group& uts() const { return d_uts; }
    /// Starts a new frame. After the deadline it begins no round that it can do without.
    void forget(Deadline deadline = no_deadline);
    /// Receives afresh all UTs that are not yet decoded.
    void run(const Stages& stages, int most_rounds = std::numeric_limits<int>::max());
    /// Goes on with a run that `most_rounds` has cut short.
    void resume(const Stages& stages, int most_rounds = std::numeric_limits<int>::max());
    /// Whether the last run would have gone on.
    bool is_paused() const { return d_is_paused; }
    /// Estimates the channels and the symbols once more, given the codewords that are decoded.
    void settle(const Stages& stages);

    /// Whether the frame's bound and its deadline leave room for another round.
    bool may_go_on(const Schedule& schedule);
    /// Whether the deadline has cut the work on this frame short.
    bool ran_out_of_time() const { return d_ran_out_of_time; }
    bool one_is_worth_retrying() const;
    bool all_are_idle() const;

    /// Of all runs on this frame.
    int rounds() const { return d_rounds; }
    int rounds_of_run() const { return d_rounds_of_run; }
    /// Whether every UT is decoded or certain.
    bool is_finished() const { return d_is_finished; }
    /// The mean over the UTs of the LMMSE error, which is 0 for one that is decoded.
    float mean_square_error() const;

private:
    struct Progress {
        float least_variance = 1.0F;
        int stalled_rounds = 0;
        bool is_done = false;
    };
    void run_round(const Stages& stages, int round);
    void estimate(const Stages& stages, Feedback feedback, int round);
    /// Returns whether another round may help.
    bool note_progress(const Schedule& schedule, int rounds);

    Group d_uts;
    std::vector<Progress> d_progress;
    Deadline d_deadline = no_deadline;
    bool d_ran_out_of_time = false;
    int d_rounds = 0;
    int d_rounds_of_run = 0;
    bool d_is_paused = false;
    bool d_is_finished = false;
};

} // namespace gr::zakotfs::kernel
