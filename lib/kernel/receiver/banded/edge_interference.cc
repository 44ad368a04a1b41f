// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/edge_interference.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

EdgeInterference::EdgeInterference(const FrameGeometry& frame)
    : d_bins(frame.bins),
      d_first_pulse(frame.first_pulse),
      d_edge_bin(std::llround((frame.ut.freq_shift + frame.bandwidth / 2.0) * frame.duration)),
      d_planned_doppler(frame.ut.max_doppler),
      d_forward(d_bins, Direction::forward),
      d_inverse(d_bins, Direction::inverse),
      d_time(d_bins),
      d_spectrum(d_bins),
      d_change(d_bins),
      d_weights(d_bins, 1.0F)
{
}

void EdgeInterference::reset(const FrameGeometry& assumed, Index delay_bins, double doppler)
{
    doppler = std::max(doppler, d_planned_doppler);
    d_band_reach = std::min<Index>(d_bins / 8, ceil_index(doppler * assumed.duration) + 4);
    d_time_reach = std::min<Index>(d_bins / 8, delay_bins + 6);
    // Excess bandwidth wider than the Doppler keeps the neighbours out by itself.
    if (assumed.pulse.delay->excess_bandwidth() * assumed.bandwidth >
        2.0 * doppler + 1.0 / assumed.duration) {
        d_band_reach = 0;
    }
    if (assumed.pulse.doppler->excess_bandwidth() * static_cast<double>(d_bins) >
        static_cast<double>(d_time_reach)) {
        d_time_reach = 0;
    }
    d_removed.assign(2 * d_band_reach + 1, Complex{});
    d_powers.resize(d_removed.size() + 2);
    std::fill(d_change.begin(), d_change.end(), Complex{});
    std::fill(d_weights.begin(), d_weights.end(), 1.0F);
}

void EdgeInterference::update(Complex* residual, Complex* cleaned)
{
    if (d_band_reach > 0) {
        update_band_edge(residual, cleaned);
    }
    if (d_time_reach > 0) {
        update_frame_ends(residual);
    }
}

void EdgeInterference::update_band_edge(Complex* residual, Complex* cleaned)
{
    const auto count = static_cast<Index>(d_removed.size());
    const auto bin = [this](Index i) { return wrap(d_edge_bin - d_band_reach + i, d_bins); };
    d_forward(residual, d_spectrum.data());
    double elsewhere = energy(d_spectrum.data(), d_bins);
    for (Index i = 0; i < count; ++i) {
        elsewhere -= std::norm(d_spectrum[bin(i)]);
        d_powers[i + 1] = std::norm(d_spectrum[bin(i)] + d_removed[i]);
    }
    const auto floor = static_cast<float>(elsewhere / static_cast<double>(d_bins - count));
    d_powers.front() = d_powers.back() = floor;
    for (Index i = 0; i < count; ++i) {
        // A Wiener filter, held back so that noise alone seldom opens it.
        const float power = 0.25F * (d_powers[i] + d_powers[i + 2]) + 0.5F * d_powers[i + 1];
        const float threshold = 1.5F * floor;
        const float share = power > threshold ? 1.0F - threshold / power : 0.0F;
        const Complex removed = share * (d_spectrum[bin(i)] + d_removed[i]);
        d_change[bin(i)] = removed - d_removed[i];
        d_removed[i] = removed;
    }
    d_inverse(d_change.data(), d_time.data());
    scale_add(residual, d_time.data(), -1.0F / static_cast<float>(d_bins), d_bins);
    scale_add(cleaned, d_time.data(), -1.0F / static_cast<float>(d_bins), d_bins);
}

void EdgeInterference::update_frame_ends(const Complex* residual)
{
    const auto floor =
        static_cast<float>(energy(residual, d_bins) / static_cast<double>(d_bins)) + 1e-20F;
    for (const Index direction : {1, -1}) {
        const auto sample = [&](Index depth) {
            return wrap(d_first_pulse + direction * depth - (direction < 0 ? 1 : 0), d_bins);
        };
        // The excess power is taken to fall as (1 + depth)^-1.5, and its level is fitted.
        const auto shape = [](Index depth) {
            const auto x = static_cast<float>(1 + depth);
            return 1.0F / (x * std::sqrt(x));
        };
        float excess = 0.0F;
        float total = 0.0F;
        for (Index depth = 0; depth < d_time_reach; ++depth) {
            excess += std::sqrt(shape(depth)) * (std::norm(residual[sample(depth)]) / floor - 1.0F);
            total += std::sqrt(shape(depth)) * shape(depth);
        }
        const float level = std::max(0.0F, excess / total);
        for (Index depth = 0; depth < d_time_reach; ++depth) {
            d_weights[sample(depth)] = 1.0F / std::sqrt(1.0F + level * shape(depth));
        }
    }
}

} // namespace gr::zakotfs::kernel
