// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <type_traits>

namespace gr::zakotfs::kernel {

/// Calls `body` with a compile-time value where `value` is one of `Known`, so that its loops can be
/// unrolled and vectorised.
template <Index... Known, typename Body>
void with_constant(Index value, const Body& body)
{
    if (!((value == Known && (body(std::integral_constant<Index, Known>{}), true)) || ...)) {
        body(value);
    }
}

} // namespace gr::zakotfs::kernel
