// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/spectral/spectral_estimator.h"

namespace gr::zakotfs::kernel {

/// The LMMSE step on each segment's spectrum, for one UT with one prior variance.
class SpectralLmmse final : public LinearStage
{
public:
    /// Both must outlast it.
    SpectralLmmse(const Segments& segments, SpectralEstimator& estimate);

    PostFitResidual equalize(Group& uts) override;

private:
    /// Finds the correction to the prior's pulses, and returns its gain: the mean of
    /// |H|^2 / (|H|^2 + noise / variance).
    float correct(float variance, PostFitResidual& left);

    const Segments& d_segments;
    SpectralEstimator& d_estimate;
    Buffer<Complex> d_matched;
    Buffer<Complex> d_powers; ///< twice each, to suit interleaved complex data
    Buffer<Complex> d_samples;
    Buffer<Complex> d_correction;
};

} // namespace gr::zakotfs::kernel
