// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/fec/code_rate.h>

namespace gr::zakotfs::kernel {

/// `count` bits of the sequence x^15 + x^14 + 1.
///
/// Each UT of a group starts at another place in it. UTs with the same data would otherwise send
/// the same symbols, and a receiver could not tell their channels apart from those.
inline Bytes scrambler_bits(Index count, Index group_index)
{
    constexpr Index spacing = 2048; // sixteen places fit into the period of 32767
    Bytes bits(spacing * group_index + count);
    unsigned state = 0b100101010000000;
    for (std::uint8_t& bit : bits) {
        bit = ((state >> 14U) ^ (state >> 13U)) & 1U;
        state = state << 1U | bit;
    }
    bits.erase(bits.begin(), bits.end() - count);
    return bits;
}

} // namespace gr::zakotfs::kernel
