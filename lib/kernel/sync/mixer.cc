// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/mixer.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <array>

namespace gr::zakotfs::kernel {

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
        const Index length = std::min(stretch, count - i);
        multiply(samples + i, samples + i, rotation.data(), length);
        scale(samples + i, samples + i, Complex(turned), length);
    }
}

} // namespace gr::zakotfs::kernel
