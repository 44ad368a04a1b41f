// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/unmodelled_paths.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

ZAKOTFS_VECTORIZED float dot(const float* a, const float* b, Index count)
{
    Lanes total{};
    Index i = 0;
    for (; i + lane_count <= count; i += lane_count) {
        total += load(a + i) * load(b + i);
    }
    float sum = lane_sum(total);
    for (; i < count; ++i) {
        sum += a[i] * b[i];
    }
    return sum;
}

ZAKOTFS_VECTORIZED void sum_segments(const Complex* values, Index count, Index segment,
                                     Complex* sums)
{
    for (Index first = 0; first < count; first += segment) {
        const Index end = std::min(count, first + segment);
        Lanes total{};
        Index i = first;
        for (; i + pair_count <= end; i += pair_count) {
            total += load(values + i);
        }
        *sums = pair_sum(total);
        for (; i < end; ++i) {
            *sums += values[i];
        }
        ++sums;
    }
}

} // namespace

UnmodelledPaths::UnmodelledPaths(const FrameGeometry& frame, float false_alarms)
    : d_bins(frame.bins),
      d_rows(frame.ut.delay_bins),
      d_harmless_power(frame.ut.bits_per_symbol <= 2 ? 1e-3F : 1e-4F),
      d_start(wrap(frame.first_pulse + (frame.pulse_count - d_bins) / 2, d_bins)),
      d_segment(std::max<Index>(1, frame.ut.delay_bins / 2)),
      d_size(fast_fft_size(2 * ceil_div(d_bins, d_segment))),
      d_bin_width(frame.bandwidth / static_cast<double>(d_segment * d_size)),
      d_margin(-std::log(2.0F * false_alarms)),
      d_forward(d_size, Direction::forward),
      d_weighted(2 * d_bins),
      d_product(d_bins),
      d_sums(d_size),
      d_spectrum(d_size),
      d_precisions(2 * d_bins),
      d_powers(d_bins),
      d_sent(d_bins)
{
}

std::optional<UnmodelledPaths::Peak> UnmodelledPaths::strongest(const Complex* residual,
                                                                const float* precisions,
                                                                const Complex* sent, Index early,
                                                                Index last_tap, float least_power)
{
    const Index first = -std::min(d_rows / 4, early);
    const Index last = std::min(d_rows / 2, 2 * last_tap + 6 + d_rows / 32);
    for_each_run(d_start, 2 * d_bins, d_bins, [&](Index i, Index n, Index count) {
        weigh(&d_weighted[i], residual + n, precisions + n, count);
        std::copy_n(precisions + n, count, &d_precisions[i]);
    });
    std::rotate_copy(sent, sent + d_start, sent + d_bins, d_sent.begin());
    std::transform(d_sent.begin(), d_sent.end(), d_powers.begin(),
                   [](Complex x) { return x.real() * x.real() + x.imag() * x.imag(); });
    weigh(d_product.data(), residual, precisions, d_bins);
    const float level =
        inner_product(residual, d_product.data(), d_bins).real() / static_cast<float>(d_bins);

    float best = level * (std::log(static_cast<float>(d_size * (last - first + 1))) + d_margin);
    std::optional<Peak> peak;
    for (Index delay = first; delay <= last; ++delay) {
        const Index shift = wrap(delay, d_bins);
        conj_multiply(d_product.data(), d_sent.data(), &d_weighted[shift], d_bins);
        sum_segments(d_product.data(), d_bins, d_segment, d_sums.data());
        d_forward(d_sums.data(), d_spectrum.data());
        const float gain = dot(d_powers.data(), &d_precisions[shift], d_bins);
        // The pilot's aliases lie a Doppler period away, which is half of the spectrum.
        for (Index bin = -d_size / 4; bin <= d_size / 4; ++bin) {
            const Complex value = d_spectrum[bin < 0 ? bin + d_size : bin];
            const float evidence =
                (value.real() * value.real() + value.imag() * value.imag()) / gain;
            if (evidence > best && evidence > least_power * gain) {
                best = evidence;
                peak = Peak{static_cast<double>(delay), static_cast<double>(bin) * d_bin_width};
            }
        }
    }
    return peak;
}

} // namespace gr::zakotfs::kernel
