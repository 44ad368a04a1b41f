// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <array>

namespace gr::zakotfs::kernel {

/// A radio's DC offset: the median of the last periods' means, which a glitch cannot drag along.
///
/// The signal has a mean too, and taking that out would leave an error of about one symbol's energy
/// in each frame. So an offset counts only if it stands above the frame rate's harmonics.
class DcEstimator
{
public:
    void add_period(const Complex* samples, Index length);
    Index periods() const { return d_periods; }
    Complex level() const { return d_level; }

private:
    static constexpr Index harmonics = 4;                        ///< on each side
    std::array<std::vector<Complex>, 2 * harmonics + 1> d_means; ///< [harmonic][period]
    Index d_periods = 0;
    Complex d_level;
};

} // namespace gr::zakotfs::kernel
