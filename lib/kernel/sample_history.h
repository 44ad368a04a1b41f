// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fractional_delay.h"

namespace gr::zakotfs::kernel {

/// A radio's recent samples, read back without their DC, at any timing and carrier offset.
/// Before the stream's start and after its end they are zero.
class SampleHistory
{
public:
    explicit SampleHistory(Index period);

    /// Samples that are not finite, or absurdly large, are stored as zero.
    void push(const Complex* samples, Index count);
    Index end() const { return d_end; }
    void forget_before(Index sample);

    /// out[i] = x[first + i] exp(-j 2 pi (phase + turns i))
    void read(Index first, Index count, double phase, double turns, Complex* out);
    /// The same at the times first + step i, for a step close to 1.
    void resample(double first, double step, Index count, double phase, double turns, Complex* out);

private:
    void copy_without_dc(Index first, Index count, Complex* out) const;
    void mix(Complex* samples, Index count, double phase, double turns);
    void measure_dc();

    Index d_period;
    Buffer<Complex> d_samples; ///< from d_start on
    Index d_start = 0;
    Index d_end = 0;
    /// DC is the median of the last periods' means, which a glitch cannot drag along.
    std::vector<Complex> d_means;
    Index d_measured = 0;
    Complex d_dc;
    std::vector<FractionalDelay> d_fractions;
    Buffer<Complex> d_rotation;
    Buffer<Complex> d_padded;
    Buffer<Complex> d_resampled;
};

} // namespace gr::zakotfs::kernel
