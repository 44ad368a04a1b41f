// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/spectral/spectral_estimator.h"

#include "core/vector_ops.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

SpectralEstimator::SpectralEstimator(const EpDetector& ut, const FrameGeometry& assumed,
                                     const Segments& segments, const AntennaSamples& antennas)
    : d_frame(assumed),
      d_segments(segments),
      d_array(antennas),
      d_guard_holds(assumed.has_guard() && assumed.max_delay_bins == ut.frame().max_delay_bins),
      d_branches(d_frame.timeline.antennas, SpectralBranch(d_frame, segments, ut.pilot_energy()))
{
    analyse(d_frame.pilot_pulses(std::sqrt(ut.pilot_energy())).data(), d_pilot);
}

void SpectralEstimator::analyse(const Complex* pulses, Input& input)
{
    input.spectra.resize(d_segments.count * d_segments.size);
    d_segments.analyse(pulses, d_pulses, input.spectra.data());
    input.power =
        inner_product(pulses, pulses, d_frame.bins).real() / static_cast<float>(d_frame.bins);
    d_input = &input;
}

void SpectralEstimator::estimate(const Group& uts, int round)
{
    const EpDetector& ut = uts.front();
    if (round == 0) {
        d_input = &d_pilot;
    } else {
        analyse(ut.sent(), d_fed_back);
    }
    for (Index antenna = 0; antenna < antennas(); ++antenna) {
        SpectralBranch& own = branch(antenna);
        if (round == 0) {
            own.load(d_array.received(antenna), d_array.pilot_noise(antenna));
        }
        own.cancel(d_input->spectra.data());
        // The fit weighs all samples alike, so a guarded pilot is better alone while the data is
        // uncertain.
        if (!d_guard_holds || (round > 0 && ut.feedback_variance() < 2.0F * own.noise() + 0.05F)) {
            own.refit(d_input->spectra.data(), d_input->power);
        }
        if (round == 0) {
            // What the channel's power leaves of the total is noise, and the fit's error acts as
            // more.
            const float rest = std::abs(1.0F - own.channel_power());
            own.set_noise(d_guard_holds
                              ? std::max(own.noise() + own.error_power(), rest - power_tolerance)
                              : std::max(rest, least_first_noise) + own.error_power());
        }
    }
}

void SpectralEstimator::learn_noise(const PostFitResidual& left)
{
    for (Index antenna = 0; antenna < antennas(); ++antenna) {
        SpectralBranch& own = branch(antenna);
        const float spare = 1.0F - own.degrees_of_freedom() / static_cast<float>(d_frame.bins);
        own.set_noise(left.energy[antenna] / std::max(spare * left.dimensions[antenna], 1.0F));
    }
}

void SpectralEstimator::measure_noise(const Group& uts)
{
    analyse(uts.front().sent(), d_fed_back);
    for (Index antenna = 0; antenna < antennas(); ++antenna) {
        constexpr int most_steps = 5;
        for (int step = 0; step < most_steps; ++step) {
            branch(antenna).cancel(d_input->spectra.data());
            branch(antenna).refit(d_input->spectra.data(), d_input->power);
            if (branch(antenna).measure_noise()) {
                break;
            }
        }
    }
}

const Complex* SpectralEstimator::residual(Index antenna)
{
    branch(antenna).cancel(d_input->spectra.data()); // a refit updates only its spectra
    return branch(antenna).residual();
}

} // namespace gr::zakotfs::kernel
