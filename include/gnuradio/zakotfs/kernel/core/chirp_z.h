// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>

namespace gr::zakotfs::kernel {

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
