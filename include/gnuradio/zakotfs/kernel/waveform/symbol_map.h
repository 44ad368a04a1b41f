// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// The unitary map between a frame's grid of symbols and one period of its pulses. Both arrays are
/// aligned as a Buffer is. Several threads may use one map at once.
class ZAKOTFS_API SymbolMap
{
public:
    virtual ~SymbolMap() = default;

    virtual void to_time(const Complex* grid, Complex* pulses) const = 0;
    virtual void to_grid(const Complex* pulses, Complex* grid) const = 0;
};

} // namespace gr::zakotfs::kernel
