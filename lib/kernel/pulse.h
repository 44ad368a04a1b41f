// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/types.h>

namespace gr::zakotfs::kernel {

/// The Fourier transform of the unit RRC pulse, peak 1; rect on [-1/2, 1/2) for roll-off 0.
double taper(double x, double rolloff);

/// The integral of taper(f) taper(f + shift) exp(j 2 pi f x) over f, in closed form.
/// With shift = doppler / B and x = k - B delay, it is the paper's zeta for a UT's own channel.
ComplexD taper_correlation(double x, double shift, double rolloff);

/// Symbols after which a delayed pulse has faded to nothing that matters, at most `limit`.
Index pulse_reach(double rolloff, Index limit);

} // namespace gr::zakotfs::kernel
