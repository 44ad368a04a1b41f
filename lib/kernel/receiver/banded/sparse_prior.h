// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/channel_basis.h"

namespace gr::zakotfs::kernel {

/// Sparse Bayesian learning over one time segment: the power at each Doppler, and on each delay
/// function, is learnt from the frame. A few paths then cost a few parameters, however far apart.
/// The antennas see the same paths, so they share these powers.
class SparsePrior
{
public:
    /// One antenna's channel.
    struct Fit {
        const Complex* fitted;  ///< under the flat prior
        const float* variances; ///< of those, over the prior's
        Complex* sparse;
        float freedom; ///< each segment adds its own
    };
    SparsePrior(const TimeSegment& segment, Index terms);

    /// Forgets the last frame.
    void reset();
    /// Finds the antennas' coefficients under the learnt prior. This segment's start at `first`,
    /// and each delay term's are `distance` after the last. The flat prior had the variance
    /// `power`.
    void apply(std::vector<Fit>& fits, Index first, Index distance, float power);

private:
    struct Evidence {
        float energy = 0.0F;
        float freedom = 0.0F;
    };
    /// One term's estimate at one antenna, and its evidence on the powers.
    Evidence estimate(Index term, const Complex* fitted, const float* variances, float amplitude,
                      Complex* sparse);

    Index d_functions;
    Index d_dopplers;
    Buffer<Complex> d_atoms; ///< [function][Doppler], as is the next
    Buffer<Complex> d_whitened;
    std::vector<float> d_term_powers;
    std::vector<float> d_powers; ///< by Doppler, as are the next three
    std::vector<float> d_energies;
    std::vector<float> d_freedoms;
    Buffer<Complex> d_weights;
    Buffer<Complex> d_factor;
    Buffer<Complex> d_observed;
};

} // namespace gr::zakotfs::kernel
