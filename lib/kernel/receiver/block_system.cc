// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/block_system.h"

#include "core/vector_ops.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

BlockSystem::BlockSystem(const FrameGeometry& frame, Index first_tap, Index taps, Index overlap)
    : BlockLayout(frame, first_tap, taps, overlap), d_period(frame.bins)
{
    resize(1, 1);
}

void BlockSystem::resize(Index inputs, Index outputs)
{
    d_inputs = inputs;
    d_outputs = outputs;
    d_matrix.resize(std::max<std::size_t>(d_matrix.size(), offset(groups(), 0)));
}

void BlockSystem::fill(SeparableChannel& channel, const float* row_weights, Index input,
                       Index output)
{
    const Index stride = d_inputs * height();
    for (Index w = 0; w < taps(); ++w) {
        channel.delay_tap(first_tap() + w, d_period.data());
        if (row_weights != nullptr) {
            weigh(d_period.data(), d_period.data(), row_weights,
                  static_cast<Index>(d_period.size()));
        }
        for (Index group = 0; group < groups(); ++group) {
            ComplexLanes* tap = &d_matrix[offset(group, input) + w * d_outputs + output];
            gather(d_period.data(), group, w, columns(), tap, stride);
            // The rows that columns beyond an overlapping block reach too are left out.
            for (Index i = 0; overlap() > 0 && i < taps() - 1; ++i) {
                tap[(i < w ? columns() - 1 - i : i - w) * stride] = {};
            }
        }
    }
}

ZAKOTFS_VECTORIZED void BlockSystem::add_product(Index group, const ComplexLanes* x, float factor,
                                                 ComplexLanes* y) const
{
    const Index step = height();
    for (Index r = 0; r < rows(); ++r) {
        const Index first = std::max<Index>(0, r - taps() + 1);
        const Index end = std::min(r + 1, columns());
        for (Index a = 0; a < d_outputs; ++a, ++y) {
            const ComplexLanes* tap =
                &d_matrix[offset(group, first * d_inputs) + (r - first) * d_outputs + a];
            ProductSum sum;
            for (Index j = first * d_inputs; j < end * d_inputs; tap -= d_outputs) {
                for (Index k = 0; k < d_inputs; ++k, ++j, tap += step) {
                    sum.add(*tap, x[j]);
                }
            }
            *y = *y + sum.plain() * splat(factor);
        }
    }
}

ZAKOTFS_VECTORIZED void BlockSystem::adjoint(Index group, const ComplexLanes* y,
                                             ComplexLanes* x) const
{
    const Index count = height();
    const ComplexLanes* tap = &d_matrix[offset(group, 0)];
    for (Index c = 0; c < columns(); ++c, y += d_outputs) {
        for (Index k = 0; k < d_inputs; ++k, tap += count) {
            ProductSum sum;
            for (Index i = 0; i < count; ++i) {
                sum.add(tap[i], y[i]);
            }
            *x++ = sum.conjugated();
        }
    }
}

ZAKOTFS_VECTORIZED void BlockSystem::gram(Index group, ComplexLanes* gram) const
{
    const Index count = height();
    const Index width = band_width();
    const ComplexLanes* own = &d_matrix[offset(group, 0)];
    for (Index j = 0; j < unknowns(); ++j, own += count, gram += width) {
        Index input = j % d_inputs;
        Index skipped = 0; // rows of `own` above the later column's first
        for (Index w = 0; w < std::min(width, unknowns() - j); ++w) {
            const ComplexLanes* later = own + w * count - skipped;
            ProductSum sum;
            for (Index i = skipped; i < count; ++i) {
                sum.add(later[i], own[i]);
            }
            gram[w] = sum.conjugated();
            if (++input == d_inputs) {
                input = 0;
                skipped += d_outputs;
            }
        }
    }
}

} // namespace gr::zakotfs::kernel
