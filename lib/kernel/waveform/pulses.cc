// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/pulses.h"

#include "core/numeric.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

PulsePair make_pulses(const UtConfig& ut)
{
    if (ut.pulse_family == PulseFamily::table) {
        return make_table_pulses(ut);
    }
    if (ut.pulse_family != PulseFamily::root_raised_cosine) {
        require(ut.alpha >= 0.01 && ut.alpha <= 10.0,
                ut.name + ": alpha must lie between 0.01 and 10");
        const auto pulse = ut.pulse_family == PulseFamily::gaussian
                               ? make_gaussian_pulse(ut.alpha)
                               : make_gaussian_sinc_pulse(ut.alpha);
        return {pulse, pulse};
    }
    const auto along = [&ut](double rolloff) {
        require(rolloff >= 0.0 && rolloff <= 1.0,
                ut.name + ": a roll-off must lie between 0 and 1");
        return make_rrc_pulse(rolloff);
    };
    return {along(ut.delay_rolloff), along(ut.doppler_rolloff)};
}

} // namespace gr::zakotfs::kernel
