// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/fft.h>

#include "numeric.h"
#include "vector_ops.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>

namespace gr::zakotfs::kernel {

namespace {

fftwf_complex* as_fftw(const Complex* items)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<Complex*>(items));
}

void destroy_plan(fftwf_plan plan)
{
    const std::scoped_lock lock(gr::fft::planner::mutex());
    fftwf_destroy_plan(plan);
}

} // namespace

Index fast_fft_size(Index least)
{
    Index best = 16 * least + 16;
    for (Index size : {1, 3, 5, 9, 15, 25}) {
        while (size < least) {
            size *= 2;
        }
        best = std::min(best, size);
    }
    return best;
}

Fft::Fft(Index size, Direction direction) : Fft(size, direction, 1, {1, size}, {1, size}) {}

Fft::Fft(Index size, Direction direction, Index count, Layout input, Layout output)
{
    const auto extent = [&](Layout layout) {
        return (size - 1) * layout.stride + (count - 1) * layout.distance + 1;
    };
    const Buffer<Complex> source(extent(input));
    const Buffer<Complex> target(extent(output));
    const fftwf_iodim64 items{size, input.stride, output.stride};
    const fftwf_iodim64 batch{count, input.distance, output.distance};
    const int sign = direction == Direction::forward ? FFTW_FORWARD : FFTW_BACKWARD;
    fftwf_plan plan = nullptr;
    {
        // FFTW's planner is not thread-safe, and GNU Radio's own blocks share it.
        const std::scoped_lock lock(gr::fft::planner::mutex());
        plan = fftwf_plan_guru64_dft(1, &items, 1, &batch, as_fftw(source.data()),
                                     as_fftw(target.data()), sign, FFTW_ESTIMATE);
    }
    require(plan != nullptr, "FFTW cannot plan a transform of size " + std::to_string(size));
    d_plan.reset(plan, destroy_plan);
}

void Fft::operator()(const Complex* input, Complex* output) const
{
    fftwf_execute_dft(d_plan.get(), as_fftw(input), as_fftw(output));
}

ZakTransform::ZakTransform(Index delay_bins, Index doppler_bins)
    : d_bins(delay_bins * doppler_bins),
      d_scale(1.0F / std::sqrt(static_cast<float>(doppler_bins))),
      d_to_time(doppler_bins, Direction::inverse, delay_bins, {1, doppler_bins}, {delay_bins, 1}),
      d_to_grid(doppler_bins, Direction::forward, delay_bins, {delay_bins, 1}, {1, doppler_bins})
{
}

void ZakTransform::to_time(const Complex* grid, Complex* pulses) const
{
    d_to_time(grid, pulses);
    scale(pulses, pulses, d_scale, d_bins);
}

void ZakTransform::to_grid(const Complex* pulses, Complex* grid) const
{
    d_to_grid(pulses, grid);
    scale(grid, grid, d_scale, d_bins);
}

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
