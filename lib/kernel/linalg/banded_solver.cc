// SPDX-License-Identifier: GPL-3.0-or-later
#include "linalg/banded_solver.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

void BandedSolver::resize(Index size, Index width)
{
    d_size = size;
    d_width = width;
    // Never smaller, since to grow again would clear the memory.
    d_factor.resize(std::max<std::size_t>(d_factor.size(), size * width));
    d_row.resize(std::max<std::size_t>(d_row.size(), width));
    d_inverse.resize(std::max<std::size_t>(d_inverse.size(), width * (2 * width - 1)));
}

ZAKOTFS_VECTORIZED void BandedSolver::factor(const ComplexLanes* band, const float* loading)
{
    const Index width = d_width;
    ComplexLanes* row = d_row.data();
    for (Index c = 0; c < d_size; ++c) {
        ComplexLanes* column = &d_factor[c * width];
        const Index earlier = std::min(c, width - 1);
        Lanes pivot = band[c * width].re + loading[c];
        for (Index k = 1; k <= earlier; ++k) {
            const ComplexLanes* previous = column - k * width;
            row[k] = previous[k] * previous[0].re;
            pivot -= row[k].re * previous[k].re + row[k].im * previous[k].im;
        }
        // In exact arithmetic no pivot is below its loading; rounding must not make one negative.
        pivot = lane_max(pivot, splat(loading[c]));
        const Lanes reciprocal = 1.0F / pivot;
        column[0] = {pivot, reciprocal};
        for (Index w = 1; w <= below(c); ++w) {
            ProductSum sum;
            const ComplexLanes* entry = column + w;
            for (Index k = 1; k <= std::min(earlier, width - 1 - w); ++k) {
                entry -= width - 1;
                sum.add(row[k], *entry);
            }
            column[w] = (band[c * width + w] - sum.conjugated()) * reciprocal;
        }
    }
}

ZAKOTFS_VECTORIZED void BandedSolver::solve(ComplexLanes* x) const
{
    const Index width = d_width;
    const ComplexLanes* factor = d_factor.data();
    for (Index c = 1; c < d_size; ++c) {
        ProductSum sum;
        for (Index k = std::min(c, width - 1); k >= 1; --k) {
            sum.add(factor[(c - k) * width + k], x[c - k]);
        }
        x[c] = x[c] - sum.plain();
    }
    for (Index c = d_size - 1; c >= 0; --c) {
        ProductSum sum;
        for (Index w = below(c); w >= 1; --w) {
            sum.add(factor[c * width + w], x[c + w]);
        }
        x[c] = x[c] * factor[c * width].im - sum.conjugated();
    }
}

ZAKOTFS_VECTORIZED void BandedSolver::inverse_diagonal(ComplexLanes* diagonal, Index first)
{
    const Index width = d_width;
    const Index span = 2 * width - 1;
    ComplexLanes* ring =
        d_inverse.data() + width - 1; // ring[slot * span + x] is entry (row, row + x)
    Index slot = 0;
    for (Index c = d_size - 1; c >= first; --c) {
        slot = (slot == 0 ? width : slot) - 1;
        const ComplexLanes* column = &d_factor[c * width];
        ComplexLanes* own = ring + slot * span;
        const Index count = below(c);
        Lanes centre = column[0].im;
        Index other = slot;
        for (Index w = 1; w <= count; ++w) {
            other = other + 1 == width ? 0 : other + 1;
            ComplexLanes* later = ring + other * span - w;
            ProductSum sum;
            for (Index k = 1; k <= count; ++k) {
                sum.add(later[k], column[k]);
            }
            const ComplexLanes entry = ComplexLanes{} - sum.plain();
            later[0] = entry;
            own[w] = conj(entry);
            centre -= column[w].re * entry.re + column[w].im * entry.im;
        }
        own[0] = {centre, Lanes{}};
        diagonal[c] = own[0];
    }
}

} // namespace gr::zakotfs::kernel
