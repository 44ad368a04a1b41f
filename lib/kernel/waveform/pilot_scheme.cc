// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

namespace {

/// The paper's pilot: one bin, in a strip of guard rows as wide as the channel on each side.
class EmbeddedPilot final : public PilotScheme
{
public:
    explicit EmbeddedPilot(UtConfig ut) : d_ut(std::move(ut)) {}

    Rows reserved_rows(Index k_max) const override
    {
        return {d_ut.pilot_delay_bin - k_max - d_ut.g1, 2 * k_max + d_ut.g1 + d_ut.g2 + 1};
    }

    TapWindow window(Index k_max) const override
    {
        require(
            d_ut.a1 <= k_max + d_ut.g1 && d_ut.a2 <= d_ut.g2,
            d_ut.name +
                ": the pilot region reaches into the data; it needs a1 <= k_max + g1 and a2 <= g2");
        return {-d_ut.a1, d_ut.a1 + k_max + d_ut.a2 + 1, -(d_ut.doppler_bins / 2),
                d_ut.doppler_bins};
    }

    void add_pilot(float amplitude, Complex* grid) const override
    {
        grid[d_ut.pilot_delay_bin * d_ut.doppler_bins + d_ut.pilot_doppler_bin] += amplitude;
    }

private:
    UtConfig d_ut;
};

} // namespace

std::shared_ptr<const PilotScheme> make_pilot_scheme(const UtConfig& ut)
{
    return std::make_shared<EmbeddedPilot>(ut);
}

Index last_delay_tap(double bandwidth, double max_delay)
{
    return ceil_index(bandwidth * max_delay);
}

} // namespace gr::zakotfs::kernel
