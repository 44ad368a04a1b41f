// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/types.h>

#include <memory>

struct fftwf_plan_s;

namespace gr::zakotfs::kernel {

enum class Direction { forward, inverse };

/// The nearest size from `least` up that FFTW does quickly. Burst lengths, and with them a
/// plan's lead and trail, follow from it: a change would move the frames in stored recordings.
ZAKOTFS_API Index fast_fft_size(Index least);

/// A batch of unnormalised FFTW transforms, out of place, on arrays aligned as a Buffer is.
/// Plans are estimated: measured ones differ from run to run, and their rounding with them.
class ZAKOTFS_API Fft
{
public:
    struct Layout {
        Index stride;   ///< between the items of one transform
        Index distance; ///< between transforms
    };

    Fft(Index size, Direction direction);
    Fft(Index size, Direction direction, Index count, Layout input, Layout output);

    void operator()(const Complex* input, Complex* output) const;

private:
    std::shared_ptr<fftwf_plan_s> d_plan;
};

/// The unitary discrete Zak transform between a grid x[k * N + l] and one period of pulses c[n].
/// Both arrays are aligned as a Buffer is.
class ZAKOTFS_API ZakTransform
{
public:
    ZakTransform(Index delay_bins, Index doppler_bins);

    /// c[n] = 1/sqrt(N) sum_l x[n mod M, l] exp(j 2 pi floor(n / M) l / N)
    void to_time(const Complex* grid, Complex* pulses) const;
    void to_grid(const Complex* pulses, Complex* grid) const;

private:
    Index d_bins;
    float d_scale;
    Fft d_to_time;
    Fft d_to_grid;
};

/// out[b] = sum_i in[i] exp(j 2 pi turns (first_in + i) (first_out + b)), by Bluestein's method.
class ZAKOTFS_API ChirpZ
{
public:
    ChirpZ(Index first_in, Index inputs, Index first_out, Index outputs, double turns);

    void operator()(const Complex* input, Complex* output);

private:
    Index d_size;
    Fft d_forward;
    Fft d_inverse;
    Buffer<Complex> d_before;
    Buffer<Complex> d_after;
    Buffer<Complex> d_chirp_spectrum;
    Buffer<Complex> d_time;
    Buffer<Complex> d_spectrum;
};

} // namespace gr::zakotfs::kernel
