// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/channel_basis.h"

namespace gr::zakotfs::kernel {

/// Sparse Bayesian learning over one time segment: the power at each Doppler, and on each delay
/// function, is learnt from the frame. A few paths then cost a few parameters, however far apart.
class SparsePrior
{
public:
    SparsePrior(const TimeSegment& segment, Index terms);

    /// Forgets the last frame.
    void reset();
    /// Takes coefficients fitted under the unit prior, with their posterior variances, and writes
    /// those under the learnt one. Each delay term's are `distance` after the last. Returns the
    /// degrees of freedom.
    float sharpen(const Complex* fitted, const float* variances, Index distance,
                  Complex* sharpened);

private:
    /// One term's estimate, and its evidence on the powers. Returns its degrees of freedom.
    float estimate(Index term, const Complex* fitted, const float* variances, Complex* sharpened);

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
