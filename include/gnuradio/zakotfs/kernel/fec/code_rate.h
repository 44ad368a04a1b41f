// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// The payload's code. The values are sent in the header.
enum class CodeRate { none = 0, half = 1, two_thirds = 2, three_quarters = 3 };

using Bytes = std::vector<std::uint8_t>;

} // namespace gr::zakotfs::kernel
