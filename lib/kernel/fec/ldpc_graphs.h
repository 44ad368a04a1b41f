// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <array>

namespace gr::zakotfs::kernel {

/// An entry of a base graph, with its shift for each of the eight sets of lifting sizes.
struct BaseEdge {
    std::uint8_t row;
    std::uint8_t column;
    std::array<std::uint16_t, 8> shifts;
};

/// 3GPP TS 38.212, table 5.3.2-2 (graph 1) or 5.3.2-3 (graph 2), row by row.
Span<BaseEdge> base_graph(int graph);

} // namespace gr::zakotfs::kernel
