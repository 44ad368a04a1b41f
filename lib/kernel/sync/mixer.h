// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// Multiplies sample i by exp(-j 2 pi (phase + turns i)).
void mix(Complex* samples, Index count, double phase, double turns);

} // namespace gr::zakotfs::kernel
