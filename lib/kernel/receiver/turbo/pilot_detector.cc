// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/pilot_detector.h"

#include "core/numeric.h"

#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

constexpr float noise_deviations = 3.0F;
/// Among all Dopplers the paths are few, so only a cell's power over this many times the noise's
/// counts there.
constexpr float sparse_floor = 2.0F;
constexpr float signal_deviations = 2.0F;
/// Noise passes for a path far from the plan's in about one frame of 200.
constexpr float peak_margin = 5.3F; // nats
/// Of a pilot's energy, the least that the cells near the plan's hold.
constexpr float caught_share = 0.8F;
/// Over the noise, in the weakest frame that can be received. A wide frame's pilot has far more,
/// so a part of it is enough.
constexpr float ample_energy = 150.0F;
constexpr Index most_parts = 8;

/// No code comes nearer to Shannon's limit than this, with a channel to estimate. Uncoded frames
/// are of no use under -3 dB.
float least_snr(const EpDetector& ut) { return ut.is_coded() ? 1.6F * ut.threshold() : 0.5F; }

} // namespace

PilotDetector::PilotDetector(const EpDetector& ut)
    : d_correlator(ut.frame()),
      d_taps(ut.frame().max_delay_bins),
      d_first(d_correlator.first_delay(1)),
      d_last(std::min(d_taps + 1, ut.frame().ut.delay_bins - 1)),
      d_planned_reach(std::min(d_correlator.reach(),
                               floor_index((ut.frame().ut.max_doppler + 1.0 / ut.frame().duration) /
                                           d_correlator.bin_width()))),
      d_cells_a_bin(static_cast<float>(d_correlator.bin_width() * ut.frame().duration)),
      d_least_share(least_snr(ut) / (1.0F + least_snr(ut))),
      d_pilot_energy(ut.pilot_energy() * static_cast<float>(ut.frame().bins) /
                     (static_cast<float>(ut.frame().data_symbols) + ut.pilot_energy())),
      d_uts(static_cast<float>(std::max<std::size_t>(1, ut.frame().group.size()))),
      d_has_guard(ut.frame().has_guard()),
      d_earlier(2 * d_correlator.reach() + 1)
{
    d_correlator.set_pulses(ut.frame().pilot_pulses(1.0F).data());
    const Index parts = floor_index(d_pilot_energy * d_least_share / (d_uts * ample_energy));
    d_pilot_energy *= d_correlator.thin_out(std::clamp<Index>(parts, 1, most_parts));
}

float PilotDetector::threshold(float cells, Index antennas) const
{
    const float share = d_least_share * std::min(1.0F, static_cast<float>(antennas) / d_uts);
    const float signal = caught_share * share * d_pilot_energy;
    // A guard keeps the data's part of the samples' power out of the cells.
    const float noise = cells * (d_has_guard ? 1.0F - share / static_cast<float>(antennas) : 1.0F);
    return std::min(cells + noise_deviations * std::sqrt(cells) + 2.0F,
                    noise + signal - signal_deviations * std::sqrt(noise + 2.0F * signal));
}

/// At the plan's delays: first within its Dopplers, and then at any.
bool PilotDetector::hears_near_the_plan(const AntennaSamples& antennas)
{
    const Index reach = d_correlator.reach();
    const auto cells = [&](Index bins_each_side) {
        const Index bins = antennas.size() * (d_last - d_first + 1) * (2 * bins_each_side + 1);
        return static_cast<float>(bins) * d_cells_a_bin;
    };
    const float enough_within = threshold(cells(d_planned_reach), antennas.size());
    const float expected =
        cells(reach) * std::exp(-sparse_floor); // its variance is about twice that
    const float enough_at_all = expected + noise_deviations * std::sqrt(2.0F * expected);
    float within = 0.0F;
    float at_all = 0.0F;
    for (Index antenna = 0; antenna < antennas.size(); ++antenna) {
        d_correlator.set_samples(antennas.received(antenna), nullptr);
        const float weight = d_cells_a_bin / d_correlator.level();
        for (Index delay = d_first; delay <= d_last; ++delay) {
            const float* powers = d_correlator.powers(delay);
            within += weight *
                      std::accumulate(powers - d_planned_reach, powers + d_planned_reach + 1, 0.0F);
            for (Index bin = -reach; bin <= reach; ++bin) {
                at_all += std::max(0.0F, weight * powers[bin] - d_cells_a_bin * sparse_floor);
            }
            if (!(within < enough_within && at_all < enough_at_all)) {
                return true;
            }
        }
    }
    return false;
}

/// As far as the search for unmodelled paths looks.
bool PilotDetector::hears_elsewhere(const AntennaSamples& antennas)
{
    const Index reach = d_correlator.reach();
    const Index first = d_correlator.first_delay(3 + d_taps);
    const Index last = d_correlator.last_delay(d_taps);
    const Index cells = antennas.size() * (last - first + 1) * (2 * reach + 1);
    const float least = std::log(static_cast<float>(cells)) + peak_margin;
    for (Index antenna = 0; antenna < antennas.size(); ++antenna) {
        d_correlator.set_samples(antennas.received(antenna), nullptr);
        const float one = least * d_correlator.level();
        const float two = (least + std::log(least)) * d_correlator.level();
        std::fill(d_earlier.begin(), d_earlier.end(), 0.0F);
        for (Index delay = first; delay <= last; ++delay) {
            if (delay > d_first && delay < d_last) {
                continue;
            }
            // A path between two delays shares its power between them.
            const float* powers = d_correlator.powers(delay) - reach;
            for (float& earlier : d_earlier) {
                if (*powers > one || *powers + earlier > two) {
                    return true;
                }
                earlier = *powers++;
            }
        }
    }
    return false;
}

bool PilotDetector::hears(const AntennaSamples& antennas)
{
    return hears_near_the_plan(antennas) || hears_elsewhere(antennas);
}

} // namespace gr::zakotfs::kernel
