// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/pulse.h>

namespace gr::zakotfs::kernel {

/// The root raised cosine; with a roll-off of 0, the sinc.
std::shared_ptr<const Pulse> make_rrc_pulse(double rolloff);

} // namespace gr::zakotfs::kernel
