// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/path_correlator.h"

#include <optional>

namespace gr::zakotfs::kernel {

/// Looks for a path that a fit has left out: a peak in the cross-ambiguity of its weighted residual
/// and the pulses sent.
class UnmodelledPaths
{
public:
    struct Peak {
        double delay;   ///< symbols
        double doppler; ///< Hz
    };
    static constexpr float rarely = 1.24e-3F;
    /// Noise passes for a path in about the share `false_alarms` of the searches.
    explicit UnmodelledPaths(const FrameGeometry& frame, float false_alarms = rarely);

    /// The strongest peak that noise does not explain, and that holds `least_power`. It looks from
    /// `early` symbols early to well beyond a model's `last_tap`. Null precisions are all alike.
    std::optional<Peak> strongest(const Complex* residual, const float* precisions,
                                  const Complex* sent, Index early, Index last_tap,
                                  float least_power);
    /// A path weaker than this does the UT's constellation no harm.
    float harmless_power() const { return d_harmless_power; }

private:
    PathCorrelator d_correlator;
    float d_harmless_power;
    float d_margin; ///< nats
};

} // namespace gr::zakotfs::kernel
