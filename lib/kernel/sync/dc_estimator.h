// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// A radio's DC offset: the median of the last periods' means, which a glitch cannot drag along.
class DcEstimator
{
public:
    void add_period(const Complex* samples, Index length);
    Index periods() const { return d_periods; }
    Complex level() const { return d_level; }

private:
    std::vector<Complex> d_means;
    Index d_periods = 0;
    Complex d_level;
};

} // namespace gr::zakotfs::kernel
