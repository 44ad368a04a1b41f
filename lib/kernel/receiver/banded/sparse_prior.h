// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/simd.h"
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
    /// One delay term at one antenna. With the flat prior divided out and the noise whitened, its
    /// coefficients are y = S A x + n, for the atoms A and the Dopplers' gains x.
    struct Problem {
        Index term;
        Fit* fit;
        Index at; ///< of its coefficients
        float energy;
        float freedom;
    };
    /// A P A^H, for the Dopplers' powers P.
    void update_covariance();
    /// Up to eight at once, one in each lane. Writes their estimates, and adds their evidence.
    void solve(Problem* problems, Index count, float amplitude);
    /// (S A P A^H S + I)^-1, into d_inverse.
    void invert();
    void update_powers();

    Index d_functions;
    Index d_dopplers;
    Buffer<Complex> d_atoms; ///< [function][Doppler]
    std::vector<float> d_term_powers;
    std::vector<float> d_powers; ///< by Doppler, as are the next three
    std::vector<float> d_energies;
    std::vector<float> d_freedoms;
    Buffer<Complex> d_row;
    Buffer<Complex> d_covariance;  ///< [function][function], as are the next three
    Buffer<ComplexLanes> d_factor; ///< the lower triangle
    Buffer<ComplexLanes> d_inverse;
    Buffer<ComplexLanes> d_precisions; ///< the lower triangle of the sum of S d_inverse S
    Buffer<float> d_scales;            ///< S: [function][lane]
    Buffer<ComplexLanes> d_observed;   ///< by function, as is the next
    Buffer<ComplexLanes> d_solved;
    Buffer<Complex> d_weights;
    std::vector<Problem> d_problems;
};

} // namespace gr::zakotfs::kernel
