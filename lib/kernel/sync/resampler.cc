// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/resampler.h"

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

namespace {

constexpr Index fractions = 512; // of a sample; the step costs less than -50 dB

const FractionalDelay& fractional_delay(Index fraction)
{
    static const std::vector<FractionalDelay> table = [] {
        std::vector<FractionalDelay> delays;
        for (Index i = 0; i < fractions; ++i) {
            delays.emplace_back(static_cast<double>(i) / fractions);
        }
        return delays;
    }();
    return table[fraction];
}

} // namespace

Resampler::Resampler() : d_resampled(stretch) {}

void Resampler::resample(const SampleHistory& history, double first, double step, Index count,
                         double phase, double turns, Complex* out)
{
    const Index origin = floor_index(first) - margin;
    d_padded.resize(ceil_index(step * static_cast<double>(count)) + 2 * margin + stretch);
    // Mixing comes first: it centres the band where the interpolator is flat.
    const double per_input = turns / step;
    history.read(origin, static_cast<Index>(d_padded.size()), d_padded.data(), per_input,
                 phase + per_input * (static_cast<double>(origin) - first));
    interpolate(d_padded.data(), first - static_cast<double>(origin), step, count, out);
}

void Resampler::interpolate(const Complex* in, double first, double step, Index count, Complex* out)
{
    for (Index i = 0; i < count; i += stretch) {
        const double time = first + step * (static_cast<double>(i) + stretch / 2.0) - stretch / 2.0;
        const Index ticks = std::llround(time * fractions);
        const Index whole = ceil_div(ticks, fractions);
        const bool fits = i + stretch <= count;
        fractional_delay(whole * fractions - ticks)
            .apply(in + whole, fits ? out + i : d_resampled.data(), stretch);
        if (!fits) {
            std::copy_n(d_resampled.data(), count - i, out + i);
        }
    }
}

} // namespace gr::zakotfs::kernel
