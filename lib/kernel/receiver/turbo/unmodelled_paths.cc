// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/unmodelled_paths.h"

#include <cmath>

namespace gr::zakotfs::kernel {

UnmodelledPaths::UnmodelledPaths(const FrameGeometry& frame, float false_alarms)
    : d_correlator(frame),
      d_harmless_power(frame.ut.bits_per_symbol <= 2 ? 1e-3F : 1e-4F),
      d_margin(-std::log(2.0F * false_alarms))
{
}

std::optional<UnmodelledPaths::Peak> UnmodelledPaths::strongest(const Complex* residual,
                                                                const float* precisions,
                                                                const Complex* sent, Index early,
                                                                Index last_tap, float least_power)
{
    const Index first = d_correlator.first_delay(early);
    const Index last = d_correlator.last_delay(last_tap);
    const Index reach = d_correlator.reach();
    d_correlator.set_pulses(sent);
    d_correlator.set_samples(residual, precisions);

    const auto cells = static_cast<float>(std::max<Index>(1, 4 * reach) * (last - first + 1));
    float best = d_correlator.level() * (std::log(cells) + d_margin);
    std::optional<Peak> peak;
    for (Index delay = first; delay <= last; ++delay) {
        const float* powers = d_correlator.powers(delay);
        for (Index bin = -reach; bin <= reach; ++bin) {
            if (powers[bin] > best && powers[bin] > least_power * d_correlator.gain()) {
                best = powers[bin];
                peak = Peak{static_cast<double>(delay),
                            static_cast<double>(bin) * d_correlator.bin_width()};
            }
        }
    }
    return peak;
}

} // namespace gr::zakotfs::kernel
