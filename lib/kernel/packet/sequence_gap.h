// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

/// The packets lost between two that arrived, from sequence numbers that repeat after `cycle`.
/// A jump to a low number is a sender that has started anew, unless the numbers were about to wrap.
inline Index lost_between(Index last, Index next, Index cycle)
{
    const Index near = cycle / 64;
    const Index skipped = wrap(next - last - 1, cycle);
    if (last < 0 || (next <= last && skipped > 2 * near)) {
        return last >= 0 && next < std::min(near, last) ? next : 0;
    }
    return skipped;
}

} // namespace gr::zakotfs::kernel
