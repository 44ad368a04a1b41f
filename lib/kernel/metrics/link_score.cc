// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/metrics/link_score.h>

#include "channel/separable_channel.h"
#include "core/numeric.h"
#include "core/vector_ops.h"

#include <bitset>

namespace gr::zakotfs::kernel {

namespace {

/// Keeps a side whose partner never comes from growing without end.
template <typename Waiting>
void limit(Waiting& waiting, std::size_t most)
{
    while (waiting.size() > most) {
        waiting.erase(waiting.begin());
    }
}

} // namespace

Paths paths_seen_from(Paths paths, double time)
{
    for (Path& path : paths) {
        path.gain *= phasor(path.doppler * time);
    }
    return paths;
}

LinkScore::LinkScore(const FrameGeometry& frame, TapWindow window)
    : d_symbols(frame.data_symbols),
      d_support(frame.support_window),
      d_constellation(frame.ut.bits_per_symbol),
      d_channel(std::make_unique<SeparableChannel>(
          frame, std::max(-d_support.first_delay,
                          d_support.first_delay + d_support.delays - frame.max_delay_bins))),
      d_errors(d_support.size())
{
    set_window(window);
}

void LinkScore::set_window(TapWindow window)
{
    require(window.first_delay >= d_support.first_delay &&
                window.first_doppler >= d_support.first_doppler &&
                window.first_delay + window.delays <= d_support.first_delay + d_support.delays &&
                window.first_doppler + window.dopplers <=
                    d_support.first_doppler + d_support.dopplers,
            "the estimate's window must lie within the support window");
    d_window = window;
    d_estimates.clear();
}

LinkScore::~LinkScore() = default;

void LinkScore::add_symbols(const Complex* sent, const Complex* received)
{
    for (Index i = 0; i < d_symbols; ++i) {
        const std::bitset<8> wrong(d_constellation.decide(sent[i]) ^
                                   d_constellation.decide(received[i]));
        d_totals.bit_errors += static_cast<Index>(wrong.count());
    }
    d_totals.bits += d_symbols * d_constellation.bits_per_symbol();
    ++d_totals.frames;
}

void LinkScore::add_estimate(Index frame, const Complex* taps)
{
    d_estimates[frame].assign(taps, taps + d_window.size());
    score(frame);
    limit(d_estimates, 64);
}

void LinkScore::add_truth(Index frame, Paths paths)
{
    d_truths[frame] = std::move(paths);
    score(frame);
    limit(d_truths, 1 << 16);
}

void LinkScore::score(Index frame)
{
    const auto estimate = d_estimates.find(frame);
    const auto truth = d_truths.find(frame);
    if (estimate == d_estimates.end() || truth == d_truths.end()) {
        return;
    }
    d_channel->set_paths(truth->second);
    d_channel->effective_taps(d_support, d_errors.data());
    const double channel_energy = energy(d_errors.data(), d_support.size());
    for (Index k = 0; k < d_window.delays; ++k) {
        const Index row = k + d_window.first_delay - d_support.first_delay;
        scale_add(
            &d_errors[row * d_support.dopplers + d_window.first_doppler - d_support.first_doppler],
            &estimate->second[k * d_window.dopplers], -1.0F, d_window.dopplers);
    }
    const double error = energy(d_errors.data(), d_support.size());
    d_totals.channel_energy += channel_energy;
    d_totals.channel_error += std::isfinite(error) ? error : channel_energy;
    ++d_totals.channel_frames;
    d_estimates.erase(estimate);
    d_truths.erase(truth);
}

} // namespace gr::zakotfs::kernel
