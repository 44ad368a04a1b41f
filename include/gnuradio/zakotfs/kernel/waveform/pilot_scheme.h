// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <memory>

namespace gr::zakotfs::kernel {

struct UtConfig;

/// Where a frame's pilot lies, and what it leaves for the data.
class ZAKOTFS_API PilotScheme
{
public:
    /// Delay rows, contiguous modulo M.
    struct Rows {
        Index first = 0;
        Index count = 0;
    };

    virtual ~PilotScheme() = default;

    /// The rows that carry no data, for a channel whose last delay tap is k_max.
    virtual Rows reserved_rows(Index k_max) const = 0;
    /// The taps that the pilot shows by itself.
    virtual TapWindow window(Index k_max) const = 0;
    /// Symbols from one of the pilot's pulses to the next.
    virtual Index pulse_spacing() const = 0;
    /// Adds the pilot to a grid; `amplitude` is the root of its energy.
    virtual void add_pilot(float amplitude, Complex* grid) const = 0;
};

ZAKOTFS_API std::shared_ptr<const PilotScheme> make_pilot_scheme(const UtConfig& ut);

/// k_max: the last delay tap of a channel of this length.
ZAKOTFS_API Index last_delay_tap(double bandwidth, double max_delay);

} // namespace gr::zakotfs::kernel
