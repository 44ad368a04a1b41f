// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <array>

namespace gr::zakotfs::kernel {

/// A Kaiser-windowed sinc interpolator, within -70 dB of a true delay over 80% of the band.
class FractionalDelay
{
public:
    /// Samples that an output reaches on each side.
    static constexpr Index reach = 13;
    /// Outputs are made in runs of this many: both arrays need room for the overshoot.
    static constexpr Index run = 32;

    /// `fraction` lies in [0, 1).
    explicit FractionalDelay(double fraction);

    /// out[i] = in(i - fraction). Each output is rounded alike wherever it falls in a call.
    void apply(const Complex* in, Complex* out, Index count) const;

private:
    std::array<float, 2 * reach> d_taps{};
    bool d_whole;
};

} // namespace gr::zakotfs::kernel
