// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// A convex quadratic, as a problem that keeps its own solution and residual.
class Quadratic
{
public:
    virtual ~Quadratic() = default;

    /// b - A x at the present solution x.
    virtual const Complex* descent() = 0;
    /// Applies an approximate inverse of A.
    virtual void precondition(const Complex* in, Complex* out) = 0;
    /// d^H A d
    virtual float curvature(const Complex* direction) = 0;
    /// x += length d, for the direction last given to curvature().
    virtual void advance(const Complex* direction, float length) = 0;
};

/// Preconditioned conjugate gradients, from the problem's present solution.
class ConjugateGradient
{
public:
    /// Stops once the decrease still to be had, as the preconditioner sees it, is `tolerance`.
    void minimize(Quadratic& problem, Index size, int most_steps, float tolerance);

private:
    Buffer<Complex> d_step;
    Buffer<Complex> d_direction;
};

} // namespace gr::zakotfs::kernel
