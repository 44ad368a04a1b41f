// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/path_correlator.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

#include <algorithm>
#include <utility>

namespace gr::zakotfs::kernel {

namespace {

float power_of(Complex x) { return x.real() * x.real() + x.imag() * x.imag(); }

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

} // namespace

PathCorrelator::PathCorrelator(const FrameGeometry& frame)
    : d_bins(frame.bins),
      d_rows(frame.ut.delay_bins),
      d_start(wrap(frame.first_pulse + (frame.pulse_count - d_bins) / 2, d_bins)),
      d_segment(std::max<Index>(1, frame.ut.delay_bins / 2)),
      d_size(fast_fft_size(2 * ceil_div(d_bins, d_segment))),
      d_bin_width(frame.bandwidth / static_cast<double>(d_segment * d_size)),
      d_forward(d_size, Direction::forward),
      d_sent(d_bins),
      d_weighted(d_bins + 2 * d_rows),
      d_sums(d_size),
      d_spectrum(d_size),
      d_powers(2 * reach() + 1)
{
}

void PathCorrelator::set_pulses(const Complex* sent)
{
    std::rotate_copy(sent, sent + d_start, sent + d_bins, d_sent.begin());
    d_energy = inner_product(sent, sent, d_bins).real();
    d_sent_power.clear();
    d_runs.clear();
    for (Index first = 0; first < d_bins; first += d_segment) {
        d_runs.emplace_back(first, std::min(d_segment, d_bins - first));
    }
}

float PathCorrelator::thin_out(Index parts)
{
    const float whole = std::exchange(d_energy, 0.0F);
    for (auto& run : d_runs) {
        const auto [first, count] = run;
        const Index length = ceil_div(count, parts);
        double most = -1.0;
        for (Index start = first; start < first + count; start += length) {
            const Index own = std::min(length, first + count - start);
            if (const double found = energy(&d_sent[start], own); found > most) {
                most = found;
                run = {start, own};
            }
        }
        d_energy += static_cast<float>(most);
    }
    return d_energy / whole;
}

void PathCorrelator::set_samples(const Complex* samples, const float* precisions)
{
    d_precisions.resize(precisions == nullptr ? 0 : d_weighted.size());
    for_each_run(d_start - d_rows, d_bins + 2 * d_rows, d_bins, [&](Index i, Index n, Index count) {
        if (precisions == nullptr) {
            std::copy_n(samples + n, count, &d_weighted[i]);
        } else {
            weigh(&d_weighted[i], samples + n, precisions + n, count);
            std::copy_n(precisions + n, count, &d_precisions[i]);
        }
    });
    d_level = 0.0F;
    for_each_run(d_start, d_bins, d_bins, [&](Index i, Index n, Index count) {
        d_level += inner_product(samples + n, &d_weighted[d_rows + i], count).real() /
                   static_cast<float>(d_bins);
    });
    if (precisions != nullptr && d_sent_power.empty()) {
        d_sent_power.resize(d_bins);
        std::transform(d_sent.begin(), d_sent.end(), d_sent_power.begin(), power_of);
    }
}

const float* PathCorrelator::powers(Index delay)
{
    const Complex* shifted = &d_weighted[d_rows + delay];
    std::transform(d_runs.begin(), d_runs.end(), d_sums.begin(), [&](const auto& run) {
        return inner_product(&d_sent[run.first], shifted + run.first, run.second);
    });
    d_forward(d_sums.data(), d_spectrum.data());
    d_gain = d_precisions.empty() ? d_energy
                                  : dot(d_sent_power.data(), &d_precisions[d_rows + delay], d_bins);
    float* centre = &d_powers[reach()];
    for (Index bin = -reach(); bin <= reach(); ++bin) {
        centre[bin] = power_of(d_spectrum[bin < 0 ? bin + d_size : bin]) / d_gain;
    }
    return centre;
}

} // namespace gr::zakotfs::kernel
