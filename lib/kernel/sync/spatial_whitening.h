// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// Makes the `antennas` among rows of `size` values orthonormal, by Gram and Schmidt's method, over
/// the `count` values from `first` on, which may wrap. The rest of each row is combined likewise.
/// `floor` is an energy that each row is taken to have of its own, so that rounding stays small.
///
/// Returns the least share of its energy that a row kept: 1 if they were uncorrelated.
double whiten_antennas(Complex* rows, Index size, const std::vector<Index>& antennas, Index first,
                       Index count, double floor);

/// The share of one antenna's energy that is as unlikely in noise as a `coherence` of several.
/// The multiple coherence of noise over `samples` has a beta distribution, whatever its covariance.
double as_one_antenna(double coherence, Index antennas, double samples);

} // namespace gr::zakotfs::kernel
