// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/fractional_delay.h"
#include "sync/sample_history.h"

namespace gr::zakotfs::kernel {

/// Reads a sample history at any timing and carrier offset. Phases are in turns.
class Resampler
{
public:
    Resampler();

    /// out[i] = x(first + step i) exp(-j 2 pi (phase + turns i)), for a step close to 1.
    void resample(const SampleHistory& history, double first, double step, Index count,
                  double phase, double turns, Complex* out);

    /// out[i] = in(first + step i). It reads up to `margin` samples beyond those on each side.
    void interpolate(const Complex* in, double first, double step, Index count, Complex* out);

    /// Samples that share one fractional delay.
    static constexpr Index stretch = 128;
    static constexpr Index margin = FractionalDelay::reach + stretch;

private:
    Buffer<Complex> d_padded;
    Buffer<Complex> d_resampled;
};

} // namespace gr::zakotfs::kernel
