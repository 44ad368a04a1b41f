// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/wide/spectral_branch.h"

namespace gr::zakotfs::kernel {

/// The LMMSE step on each segment's spectrum, with one prior variance for all symbols.
class SpectralLmmse
{
public:
    /// The segments must outlast it.
    explicit SpectralLmmse(const Segments& segments);

    /// Writes the correction to the prior's pulses, and returns its gain: the mean of
    /// |H|^2 / (|H|^2 + noise / variance). Each branch learns its noise from what that leaves.
    float correct(const std::vector<SpectralBranch*>& branches, float variance,
                  Complex* correction);

private:
    const Segments& d_segments;
    Buffer<Complex> d_matched;
    Buffer<Complex> d_powers; ///< twice each, to suit interleaved complex data
    Buffer<Complex> d_samples;
};

} // namespace gr::zakotfs::kernel
