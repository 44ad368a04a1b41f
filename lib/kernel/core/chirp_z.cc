// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/core/chirp_z.h>

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

ChirpZ::ChirpZ(Index first_in, Index inputs, Index first_out, Index outputs, double turns)
    : d_size(fast_fft_size(inputs + outputs)),
      d_forward(d_size, Direction::forward),
      d_inverse(d_size, Direction::inverse),
      d_before(inputs),
      d_after(outputs),
      d_chirp_spectrum(d_size),
      d_time(d_size),
      d_spectrum(d_size)
{
    // x y = (x^2 + y^2 - (y - x)^2) / 2 turns the sum into a convolution.
    const auto chirp = [turns](Index x) {
        return phasor(0.5 * turns * static_cast<double>(x * x));
    };
    for (Index i = 0; i < inputs; ++i) {
        d_before[i] = chirp(first_in + i);
    }
    for (Index b = 0; b < outputs; ++b) {
        d_after[b] = chirp(first_out + b) / static_cast<double>(d_size);
    }
    for (Index lag = 1 - inputs; lag < outputs; ++lag) {
        d_time[wrap(lag, d_size)] = std::conj(chirp(first_out - first_in + lag));
    }
    d_forward(d_time.data(), d_chirp_spectrum.data());
}

void ChirpZ::operator()(const Complex* input, Complex* output)
{
    const auto inputs = static_cast<Index>(d_before.size());
    multiply(d_time.data(), input, d_before.data(), inputs);
    std::fill(d_time.begin() + inputs, d_time.end(), Complex{});
    d_forward(d_time.data(), d_spectrum.data());
    multiply(d_spectrum.data(), d_spectrum.data(), d_chirp_spectrum.data(), d_size);
    d_inverse(d_spectrum.data(), d_time.data());
    multiply(output, d_time.data(), d_after.data(), static_cast<Index>(d_after.size()));
}

} // namespace gr::zakotfs::kernel
