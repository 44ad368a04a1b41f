// SPDX-License-Identifier: GPL-3.0-or-later
#include "linalg/conjugate_gradient.h"

#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

void ConjugateGradient::minimize(Quadratic& problem, Index size, int most_steps, float tolerance)
{
    d_step.resize(size);
    d_direction.resize(size);
    float last_gain = 0.0F;
    for (int step = 0; step < most_steps; ++step) {
        const Complex* descent = problem.descent();
        problem.precondition(descent, d_step.data());
        const float gain = inner_product(descent, d_step.data(), size).real();
        if (!(gain > tolerance && gain > 0.0F)) {
            break;
        }
        if (step > 0) {
            scale_add(d_step.data(), d_direction.data(), gain / last_gain, size);
        }
        d_direction.swap(d_step);
        last_gain = gain;
        problem.advance(d_direction.data(), gain / problem.curvature(d_direction.data()));
    }
}

} // namespace gr::zakotfs::kernel
