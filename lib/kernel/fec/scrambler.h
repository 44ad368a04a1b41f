// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/fec/code_rate.h>

namespace gr::zakotfs::kernel {

/// The first `count` bits of the sequence x^15 + x^14 + 1.
inline Bytes scrambler_bits(Index count)
{
    Bytes bits(count);
    unsigned state = 0b100101010000000;
    for (std::uint8_t& bit : bits) {
        bit = ((state >> 14U) ^ (state >> 13U)) & 1U;
        state = state << 1U | bit;
    }
    return bits;
}

} // namespace gr::zakotfs::kernel
