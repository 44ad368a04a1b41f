// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_history.h"

#include "numeric.h"
#include "simd.h"
#include "vector_ops.h"

namespace gr::zakotfs::kernel {

namespace {

constexpr Index dc_periods = 31;
constexpr Index fractions = 512; // of a sample; the step costs less than -50 dB
/// Samples that share one fractional delay, and one table of phases.
constexpr Index stretch = 128;

ZAKOTFS_VECTORIZED void copy_finite(const Complex* in, Complex* out, Index count)
{
    const auto* source = reinterpret_cast<const float*>(in);
    auto* target = reinterpret_cast<float*>(out);
    for (Index i = 0; i < 2 * count; ++i) {
        target[i] = std::abs(source[i]) < 1e15F ? source[i] : 0.0F;
    }
}

ZAKOTFS_VECTORIZED Complex sum_of(const Complex* samples, Index count)
{
    Lanes total{};
    Index i = 0;
    for (; i + pair_count <= count; i += pair_count) {
        total += load(samples + i);
    }
    Complex sum = pair_sum(total);
    for (; i < count; ++i) {
        sum += samples[i];
    }
    return sum;
}

ZAKOTFS_VECTORIZED void subtract(const Complex* in, Complex constant, Complex* out, Index count)
{
    for (Index i = 0; i < count; ++i) {
        out[i] = in[i] - constant;
    }
}

} // namespace

SampleHistory::SampleHistory(Index period) : d_period(period), d_rotation(stretch)
{
    for (Index i = 0; i < fractions; ++i) {
        d_fractions.emplace_back(static_cast<double>(i) / fractions);
    }
}

void SampleHistory::push(const Complex* samples, Index count)
{
    d_samples.resize(std::max(d_end - d_start + count, static_cast<Index>(d_samples.size())));
    copy_finite(samples, d_samples.data() + (d_end - d_start), count);
    d_end += count;
    while ((d_measured + 1) * d_period <= d_end) {
        measure_dc();
    }
}

void SampleHistory::measure_dc()
{
    d_means.resize(std::min(d_measured + 1, dc_periods));
    d_means[d_measured % dc_periods] =
        sum_of(&d_samples[d_measured * d_period - d_start], d_period) /
        static_cast<float>(d_period);
    ++d_measured;
    const auto median = [this](auto part) {
        std::array<float, dc_periods> parts{};
        const auto count = static_cast<Index>(d_means.size());
        std::transform(d_means.begin(), d_means.end(), parts.begin(), part);
        std::nth_element(parts.begin(), parts.begin() + count / 2, parts.begin() + count);
        return parts[count / 2];
    };
    d_dc = {median([](Complex mean) { return mean.real(); }),
            median([](Complex mean) { return mean.imag(); })};
}

void SampleHistory::forget_before(Index sample)
{
    const Index kept_from = std::min(sample, d_measured * d_period);
    if (kept_from - d_start > 2 * (d_end - kept_from)) {
        std::copy(d_samples.begin() + (kept_from - d_start), d_samples.begin() + (d_end - d_start),
                  d_samples.begin());
        d_start = kept_from;
    }
}

void SampleHistory::copy_without_dc(Index first, Index count, Complex* out) const
{
    const Index before = std::clamp<Index>(d_start - first, 0, count);
    const Index until = std::clamp<Index>(d_end - first, before, count);
    std::fill(out, out + before, Complex{});
    if (until > before) {
        subtract(&d_samples[first + before - d_start], d_dc, out + before, until - before);
    }
    std::fill(out + until, out + count, Complex{});
}

void SampleHistory::mix(Complex* samples, Index count, double phase, double turns)
{
    d_rotation[0] = 1.0F;
    for (Index known = 1; known < stretch; known *= 2) {
        scale(&d_rotation[known], d_rotation.data(),
              Complex(phasor(-turns * static_cast<double>(known))), known);
    }
    ComplexD turned = phasor(-phase);
    const ComplexD per_stretch = phasor(-turns * stretch);
    for (Index i = 0; i < count; i += stretch, turned *= per_stretch) {
        const Index length = std::min(stretch, count - i);
        multiply(samples + i, samples + i, d_rotation.data(), length);
        scale(samples + i, samples + i, Complex(turned), length);
    }
}

void SampleHistory::read(Index first, Index count, double phase, double turns, Complex* out)
{
    copy_without_dc(first, count, out);
    if (phase != 0.0 || turns != 0.0) {
        mix(out, count, phase, turns);
    }
}

void SampleHistory::resample(double first, double step, Index count, double phase, double turns,
                             Complex* out)
{
    constexpr Index margin = FractionalDelay::reach + stretch;
    const Index origin = floor_index(first) - margin;
    d_padded.resize(ceil_index(step * static_cast<double>(count)) + 2 * margin + stretch);
    // Mixing comes first: it centres the band where the interpolator is flat.
    const double per_input = turns / step;
    read(origin, static_cast<Index>(d_padded.size()),
         phase + per_input * (static_cast<double>(origin) - first), per_input, d_padded.data());
    d_resampled.resize(stretch);
    for (Index i = 0; i < count; i += stretch) {
        const double time = first - static_cast<double>(origin) +
                            step * (static_cast<double>(i) + stretch / 2.0) - stretch / 2.0;
        const Index ticks = std::llround(time * fractions);
        const Index whole = ceil_div(ticks, fractions);
        d_fractions[whole * fractions - ticks].apply(&d_padded[whole], d_resampled.data(), stretch);
        std::copy_n(d_resampled.data(), std::min(stretch, count - i), out + i);
    }
}

} // namespace gr::zakotfs::kernel
