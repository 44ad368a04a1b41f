// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/simd.h"

namespace gr::zakotfs::kernel {

/// L D L^H of eight Hermitian band matrices at once. Entry (c + w, c) is at [c * width + w].
class BandedSolver
{
public:
    BandedSolver(Index size, Index width) { resize(size, width); }
    void resize(Index size, Index width);

    /// Factors `band` + diag(loading); every loading is positive.
    void factor(const ComplexLanes* band, const float* loading);
    /// Replaces x by the solution for right-hand side x.
    void solve(ComplexLanes* x) const;
    /// Puts the inverse's diagonal in the real parts, by Takahashi's recursion within the band.
    /// It leaves out the entries before `first`.
    void inverse_diagonal(ComplexLanes* diagonal, Index first = 0);

private:
    Index below(Index c) const
    {
        return d_size - 1 - c < d_width - 1 ? d_size - 1 - c : d_width - 1;
    }

    Index d_size = 0;
    Index d_width = 0;
    Buffer<ComplexLanes> d_factor; ///< the diagonal slots hold D and 1 / D
    Buffer<ComplexLanes> d_row;
    Buffer<ComplexLanes> d_inverse; ///< a ring of `width` rows, each spanning the whole band
};

} // namespace gr::zakotfs::kernel
