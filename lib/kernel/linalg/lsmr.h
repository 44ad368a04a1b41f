// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "linalg/band_products.h"

namespace gr::zakotfs::kernel {

/// A matrix H for each lane, known by its products.
class LaneOperator
{
public:
    /// Arrays of rows and columns need room for this many more, which must be zero.
    static constexpr Index overhang = wide_share - 1;

    virtual ~LaneOperator() = default;

    /// y += H x
    virtual void add_product(const ComplexLanes* x, ComplexLanes* y) const = 0;
    /// x = H^H y
    virtual void adjoint_product(const ComplexLanes* y, ComplexLanes* x) const = 0;
};

/// LSMR (Fong and Saunders, 2011) on one group of blocks: minimises |H x - y|^2 + damping |x|^2.
/// The blocks are independent, so each lane runs a recurrence of its own.
class Lsmr
{
public:
    Lsmr(Index rows, Index columns);

    /// Stops when the squared gradient, summed over a block, is `tolerance` or less on average.
    /// Returns the number of iterations.
    int solve(const LaneOperator& matrix, const ComplexLanes* y, float damping, float tolerance,
              ComplexLanes* x);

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
