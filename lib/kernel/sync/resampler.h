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

    /// out[i] = x[first + i] exp(-j 2 pi (phase + turns i))
    void read(const SampleHistory& history, Index first, Index count, double phase, double turns,
              Complex* out);
    /// The same at the times first + step i, for a step close to 1.
    void resample(const SampleHistory& history, double first, double step, Index count,
                  double phase, double turns, Complex* out);

private:
    void mix(Complex* samples, Index count, double phase, double turns);

    std::vector<FractionalDelay> d_fractions;
    Buffer<Complex> d_rotation;
    Buffer<Complex> d_padded;
    Buffer<Complex> d_resampled;
};

} // namespace gr::zakotfs::kernel
