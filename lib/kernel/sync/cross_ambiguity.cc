// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/cross_ambiguity.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

constexpr double coherent_time = 0.7e-3; // s
constexpr double max_frequency = 12e3;   // Hz
constexpr Index most_frequencies = 16;   // on each side
constexpr double frequency_step = 0.8;   // over the block's duration
/// Over the r.m.s. level. It cuts a pilot's pulses, which repeat, down to the level of the data.
constexpr float clipping_level = 1.5F;
/// Of the highest peak to the next, both above the mean.
constexpr double least_peak_ratio = 2.0;
/// Of a peak to the one whole periods nearer. With the beacons of two UTs from orthogonal
/// directions, a false peak is on average twice as high as the true one.
constexpr double least_alias_ratio = 8.0;

ZAKOTFS_VECTORIZED void clip(const Complex* in, float gain, Index count, Complex* __restrict out)
{
    for (Index i = 0; i < count; ++i) {
        const Complex value = in[i] * gain;
        const float size = std::sqrt(value.real() * value.real() + value.imag() * value.imag());
        out[i] = value * (clipping_level / (size > clipping_level ? size : clipping_level));
    }
}

ZAKOTFS_VECTORIZED void add_powers(const Complex* values, Index count, float* __restrict powers)
{
    for (Index i = 0; i < count; ++i) {
        powers[i] += values[i].real() * values[i].real() + values[i].imag() * values[i].imag();
    }
}

ZAKOTFS_VECTORIZED void fold_row(const float* row, Index count, float* __restrict largest,
                                 float* __restrict sums)
{
    for (Index i = 0; i < count; ++i) {
        largest[i] = row[i] > largest[i] ? row[i] : largest[i];
        sums[i] += row[i];
    }
}

} // namespace

CrossAmbiguity::CrossAmbiguity(double sample_rate, double delay_spread, double doppler_spread)
    : d_delay_spread(delay_spread),
      d_doppler_spread(doppler_spread),
      d_block(coherent_time * sample_rate < 2048.0 ? 1024 : 4096),
      d_size(d_block + 2 * max_delay),
      d_step(floor_index(
          frequency_step * static_cast<double>(d_size) / static_cast<double>(d_block) + 1e-6)),
      d_side(std::min(most_frequencies,
                      2 + floor_index(max_frequency / sample_rate * static_cast<double>(d_size) /
                                      static_cast<double>(d_step)))),
      d_forward(d_size, Direction::forward),
      d_inverse(d_size, Direction::inverse),
      d_reference(d_size),
      d_spectrum(d_size),
      d_input(d_size),
      d_correlation(d_size)
{
}

void CrossAmbiguity::transform(const Complex* samples, Index count, Complex* spectrum)
{
    const double level = std::sqrt(energy(samples, count) / static_cast<double>(count));
    clip(samples, level > 1e-30 ? static_cast<float>(1.0 / level) : 0.0F, count, d_input.data());
    std::fill(d_input.begin() + count, d_input.end(), Complex{});
    d_forward(d_input.data(), spectrum);
}

void CrossAmbiguity::set_reference(const Complex* samples)
{
    transform(samples, d_block, d_reference.data());
}

void CrossAmbiguity::add(const Complex* samples, Surface& surface)
{
    surface.resize((2 * d_side + 1) * delays);
    transform(samples, d_size, d_spectrum.data());
    for (Index row = 0; row <= 2 * d_side; ++row) {
        for_each_run((row - d_side) * d_step, d_size, d_size, [&](Index i, Index bin, Index count) {
            conj_multiply(&d_input[i], &d_reference[i], &d_spectrum[bin], count);
        });
        d_inverse(d_input.data(), d_correlation.data());
        add_powers(d_correlation.data(), delays, &surface[row * delays]);
    }
}

std::optional<CrossAmbiguity::Peak> CrossAmbiguity::peak(const Surface& surface, Index period) const
{
    const auto rows = static_cast<Index>(surface.size()) / delays;
    std::vector<float> profile(delays);
    std::vector<float> sums(delays);
    for (Index row = 0; row < rows; ++row) {
        fold_row(&surface[row * delays], delays, profile.data(), sums.data());
    }
    const double mean =
        std::accumulate(sums.begin(), sums.end(), 0.0) / static_cast<double>(rows * delays + 1);
    Index top = std::max_element(profile.begin(), profile.end()) - profile.begin();
    const double height = profile[top] - mean;

    // The signal's bandwidth is not known, so the main lobe is measured.
    Index lobe = 1;
    const auto in_lobe = [&](Index delay) {
        return delay >= 0 && delay < delays && profile[delay] - mean > 0.25 * height;
    };
    while (lobe < max_delay / 8 && (in_lobe(top - lobe) || in_lobe(top + lobe))) {
        ++lobe;
    }
    const Index reach = 4 * lobe + std::min(max_delay / 2, ceil_index(2.0 * d_delay_spread));
    const bool repeats = period > 4 * reach;
    double second = 0.0;
    for (Index delay = 0; delay < delays; ++delay) {
        const Index apart =
            repeats ? wrap(delay - top + reach, period) - reach : std::abs(delay - top);
        second = apart > reach ? std::max<double>(second, profile[delay]) : second;
    }
    if (height <= least_peak_ratio * std::max(second - mean, 0.0)) {
        return std::nullopt;
    }
    if (repeats) {
        const Index nearest = max_delay + wrap(top - max_delay + period / 2, period) - period / 2;
        top = height > least_alias_ratio * (profile[nearest] - mean) ? top : nearest;
        if (profile[top] <= second) {
            return std::nullopt;
        }
    }
    const Index first = std::max<Index>(0, top - reach);
    const Index end = std::min(delays, top + reach + 1);

    const double step = static_cast<double>(d_step) / static_cast<double>(d_size);
    Index best = 0;
    for (Index row = 1; row < rows; ++row) {
        best = surface[row * delays + top] > surface[best * delays + top] ? row : best;
    }
    const Index side = 2 + ceil_index(4.0 * d_doppler_spread / step);
    double total = 0.0;
    double delay_moment = 0.0;
    double row_moment = 0.0;
    for (Index row = std::max<Index>(0, best - side); row < std::min(rows, best + side + 1);
         ++row) {
        for (Index delay = first; delay < end; ++delay) {
            const double weight = std::max(0.0, surface[row * delays + delay] - second);
            total += weight;
            delay_moment += weight * static_cast<double>(delay - max_delay);
            row_moment += weight * static_cast<double>(row - d_side);
        }
    }
    return Peak{delay_moment / total, row_moment / total * step, 0.6 * static_cast<double>(lobe),
                std::max(0.02, (second - mean) / height) / static_cast<double>(d_block)};
}

} // namespace gr::zakotfs::kernel
