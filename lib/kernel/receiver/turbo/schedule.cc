// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/schedule.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

bool has_code(const FrameGeometry& frame)
{
    return frame.ut.code_rate > 0.0 ||
           std::any_of(frame.group.begin(), frame.group.end(),
                       [](const UtConfig& ut) { return ut.code_rate > 0.0; });
}

/// With a guard and no code, a frame converges in a few large steps. Any other improves slowly, and
/// may then fall into place.
bool converges_fast(const FrameGeometry& frame) { return frame.has_guard() && !has_code(frame); }

int densest_constellation(const FrameGeometry& frame)
{
    int bits = frame.ut.bits_per_symbol;
    for (const UtConfig& ut : frame.group) {
        bits = std::max(bits, ut.bits_per_symbol);
    }
    return bits;
}

} // namespace

Schedule Schedule::banded(const FrameGeometry& frame, int max_rounds)
{
    const bool fast = converges_fast(frame);
    Schedule schedule;
    schedule.feedback = fast ? Feedback::posterior : Feedback::prior;
    schedule.rounds = fast ? max_rounds : 4 * max_rounds;
    // Antennas bring runs that null an interferer, and a group one without its silent UTs.
    schedule.frame_rounds =
        (frame.timeline.antennas > 1 || !frame.group.empty() ? 16 : 8) * max_rounds;
    schedule.steps = has_code(frame) || !frame.group.empty() ? 1 : 2;
    schedule.patience = fast ? 1 : 2 * std::max(3, densest_constellation(frame));
    schedule.stalled_share = fast ? 0.9F : 0.97F;
    schedule.damping = fast ? 0.7F
                       : densest_constellation(frame) > 2
                           ? 0.95F
                           : 0.8F; // undamped, the iteration oscillates
    schedule.row_share = frame.has_guard() ? 0.8F : 0.0F;
    schedule.variance_cap = has_code(frame) ? 0.95F : 0.8F;
    schedule.rescales_prior = !fast && densest_constellation(frame) > 2;
    schedule.leverage_weight = fast ? 4.0F : 0.0F;
    return schedule;
}

/// With thousands of symbols the variances are sure, and EP needs no damping.
Schedule Schedule::spectral(const FrameGeometry& frame, int max_rounds)
{
    const Schedule alike = banded(frame, max_rounds);
    Schedule schedule;
    schedule.rounds = alike.rounds;
    // A wide codeword that has not fallen into place by then seldom does. A dense one takes longer.
    const bool is_dense = frame.ut.code_rate * frame.ut.bits_per_symbol > 2.0 + 1e-9;
    const int for_nulling = frame.timeline.antennas > 1 ? 4 : 0;
    schedule.frame_rounds =
        has_code(frame) ? ((is_dense ? 4 : 2) + for_nulling) * max_rounds : alike.frame_rounds;
    schedule.stalled_share = alike.stalled_share;
    schedule.patience = converges_fast(frame) ? 1 : is_dense ? 8 : 3;
    schedule.rescales_prior = alike.rescales_prior;
    schedule.least_rounds = 1;
    schedule.row_share = is_dense && !frame.has_guard() ? 0.0F : 0.5F;
    return schedule;
}

Schedule Schedule::known_channel(const FrameGeometry& frame)
{
    Schedule schedule = banded(frame, 1);
    schedule.feedback = Feedback::posterior;
    schedule.rounds = schedule.frame_rounds = schedule.patience = 12;
    schedule.steps = 1;
    schedule.certain_variance = 1e-5F;
    schedule.damping = 0.7F;
    schedule.rescales_prior = false;
    schedule.leverage_weight = 0.0F;
    return schedule;
}

} // namespace gr::zakotfs::kernel
