// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/pulses.h"

#include "core/numeric.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

PulsePair make_pulses(const UtConfig& ut)
{
    const auto along = [&ut](double rolloff) {
        require(rolloff >= 0.0 && rolloff <= 1.0,
                ut.name + ": a roll-off must lie between 0 and 1");
        return make_rrc_pulse(rolloff);
    };
    return {along(ut.delay_rolloff), along(ut.doppler_rolloff)};
}

} // namespace gr::zakotfs::kernel
