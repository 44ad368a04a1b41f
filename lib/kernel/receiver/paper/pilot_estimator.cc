// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/receiver/pilot_estimator.h>
#include <gnuradio/zakotfs/kernel/receiver/receiver.h>

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

PilotEstimator::PilotEstimator(FrameGeometry frame) : d_frame(std::move(frame))
{
    require_own_allocation(d_frame, "the paper's receiver");
    require(d_frame.has_guard(),
            d_frame.ut.name + ": the paper's receiver needs pilot: embedded; use turbo");
    const UtConfig& ut = d_frame.ut;
    const TapWindow& window = d_frame.pilot_window;
    for (Index k = window.first_delay; k < window.first_delay + window.delays; ++k) {
        // A row beyond the grid's edge is read through quasi-periodicity.
        const Index row = wrap(ut.pilot_delay_bin + k, ut.delay_bins);
        const Index periods = (ut.pilot_delay_bin + k - row) / ut.delay_bins;
        for (Index l = window.first_doppler; l < window.first_doppler + window.dopplers; ++l) {
            const Index column = wrap(ut.pilot_doppler_bin + l, ut.doppler_bins);
            const double quasi_period =
                static_cast<double>(periods * column) / static_cast<double>(ut.doppler_bins);
            const double twist =
                static_cast<double>(ut.pilot_delay_bin * l) / static_cast<double>(d_frame.bins);
            d_bins.push_back(row * ut.doppler_bins + column);
            d_factors.emplace_back(phasor(quasi_period - twist) / d_frame.pilot_amplitude);
        }
    }
}

void PilotEstimator::estimate(const Complex* grid, Complex* taps) const
{
    std::transform(d_bins.begin(), d_bins.end(), taps, [grid](Index bin) { return grid[bin]; });
    multiply(taps, taps, d_factors.data(), d_frame.pilot_window.size());
}

} // namespace gr::zakotfs::kernel
