// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// Finds how far a fitted channel reaches in delay, to a fraction of a symbol: of several flat
/// profiles, it takes the one under which the fit is likeliest.
class DelayExtent
{
public:
    DelayExtent() = default;
    /// The filters are delay_basis()'s.
    DelayExtent(const FrameGeometry& frame, const std::vector<std::vector<Complex>>& filters,
                Index reach, Index early);
    /// In symbols. The filters' gains have the covariance [p * filters + other], for other <= p.
    double last_delay(const float* covariance) const;

private:
    struct Profile {
        double last_delay;
        double log_determinant;
        std::vector<float> precision; ///< laid out as the covariance, and doubled off the diagonal
    };
    std::vector<float> d_energies;
    std::vector<Profile> d_profiles;
};

} // namespace gr::zakotfs::kernel
