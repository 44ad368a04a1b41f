// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/mixer.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

#include <array>

namespace gr::zakotfs::kernel {

namespace {

ZAKOTFS_VECTORIZED void rotate(Complex* samples, const Complex* rotation, Complex turned,
                               Index count)
{
    const Lanes common = splat_pair(turned);
    Index i = 0;
    for (; i + pair_count <= count; i += pair_count) {
        store(samples + i, pair_mul(common, pair_mul(load(rotation + i), load(samples + i))));
    }
    for (; i < count; ++i) {
        samples[i] = turned * (rotation[i] * samples[i]);
    }
}

} // namespace

void mix(Complex* samples, Index count, double phase, double turns)
{
    if (phase == 0.0 && turns == 0.0) {
        return;
    }
    constexpr Index stretch = 128; // samples that share one table of phases
    alignas(64) std::array<Complex, stretch> rotation{1.0F};
    for (Index known = 1; known < stretch; known *= 2) {
        scale(&rotation[known], rotation.data(),
              Complex(phasor(-turns * static_cast<double>(known))), known);
    }
    ComplexD turned = phasor(-phase);
    const ComplexD per_stretch = phasor(-turns * stretch);
    for (Index i = 0; i < count; i += stretch, turned *= per_stretch) {
        rotate(samples + i, rotation.data(), Complex(turned), std::min(stretch, count - i));
    }
}

} // namespace gr::zakotfs::kernel
