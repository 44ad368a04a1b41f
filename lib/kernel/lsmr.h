// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "twisted_convolution.h"

namespace gr::zakotfs::kernel {

/// LSMR (Fong and Saunders, 2011) on one group of blocks: minimises |H x - y|^2 + damping |x|^2.
/// The blocks are independent, so each lane runs a recurrence of its own.
class Lsmr
{
public:
    explicit Lsmr(const BlockLayout& layout);

    /// Stops when the squared gradient, summed over a block, is `tolerance` or less on average.
    /// Returns the number of iterations.
    int solve(const TwistedConvolution& channel, const ComplexLanes* y, float damping,
              float tolerance, ComplexLanes* x);

private:
    Index d_rows;
    Index d_columns;
    Buffer<ComplexLanes> d_u;
    Buffer<ComplexLanes> d_v;
    Buffer<ComplexLanes> d_product;
    Buffer<ComplexLanes> d_h;
    Buffer<ComplexLanes> d_h_bar;
};

} // namespace gr::zakotfs::kernel
