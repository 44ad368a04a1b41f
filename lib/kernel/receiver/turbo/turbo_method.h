// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/antenna_samples.h"
#include "receiver/turbo/turbo_loop.h"

namespace gr::zakotfs::kernel {

/// A channel estimator and the linear stage that goes with it.
class TurboMethod
{
public:
    virtual ~TurboMethod() = default;

    /// Runs the loop on the array's frame. Returns false if the frame needs a more general method.
    virtual bool demodulate(TurboLoop& loop) = 0;
    /// Runs it once more under the last supports, without the hopeless UTs of a group.
    virtual void retry(TurboLoop& loop) = 0;
    /// Those of the last run.
    virtual Stages stages() = 0;
    virtual LearntChannel& channel() = 0;
    /// Whether the noise of a finished frame is still to be measured against its symbols.
    virtual bool needs_known_symbols(const TurboLoop& loop) const = 0;
    /// Does so, once they are fed back.
    virtual void measure_noise(const Group& uts) { channel().measure_noise(uts); }
};

/// Basis expansions and banded solves, for any frame and group. It learns the channel's support.
/// The array must outlast it.
std::unique_ptr<TurboMethod> make_banded_method(const Group& uts, const AntennaSamples& antennas,
                                                int max_rounds);
/// Short spectra, whose cost for a symbol grows only with the logarithm of the taps. Null unless
/// the frame is one UT's, and wide enough to gain by it.
std::unique_ptr<TurboMethod> make_spectral_method(const Group& uts, const AntennaSamples& antennas,
                                                  int max_rounds);

} // namespace gr::zakotfs::kernel
