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
    /// Starts a new frame.
    void forget();
    /// Receives afresh all UTs that are not yet decoded.
    void run(const Stages& stages);
    /// Estimates the channels and the symbols once more, given the codewords that are decoded.
    void settle(const Stages& stages);

    /// Of all runs on this frame.
    int rounds() const { return d_rounds; }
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
    int d_rounds = 0;
    bool d_is_finished = false;
};

} // namespace gr::zakotfs::kernel
