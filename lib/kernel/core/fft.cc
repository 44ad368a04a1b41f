// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/core/fft.h>

#include "core/numeric.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>

#pragma weak fftwf_init_threads // present if GNU Radio links it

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
        // GNU Radio's first call is this. A planner that starts otherwise refuses its stored
        // wisdom.
        if (fftwf_init_threads != nullptr) {
            fftwf_init_threads();
        }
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

} // namespace gr::zakotfs::kernel
