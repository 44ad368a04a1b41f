// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/pulse.h>

#include <functional>

namespace gr::zakotfs::kernel {

/// The root raised cosine; with a roll-off of 0, the sinc.
std::shared_ptr<const Pulse> make_rrc_pulse(double rolloff);

std::shared_ptr<const Pulse> make_gaussian_pulse(double alpha);
std::shared_ptr<const Pulse> make_gaussian_sinc_pulse(double alpha);

/// A pulse with a smooth, even spectrum that is `width` wide. Its overlap ends at `reach` symbols.
std::shared_ptr<const Pulse> make_tabulated_pulse(const std::function<double(double)>& spectrum,
                                                  double width, Index reach);

/// A user's own pulses. \throws std::invalid_argument if a table is unfit.
PulsePair make_table_pulses(const UtConfig& ut);

} // namespace gr::zakotfs::kernel
