// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <gnuradio/zakotfs/kernel/waveform/zak_transform.h>

#include <mutex>
#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

/// The paper's pilot: one bin, in a strip of guard rows as wide as the channel on each side.
class EmbeddedPilot final : public PilotScheme
{
public:
    explicit EmbeddedPilot(UtConfig ut) : d_ut(std::move(ut)) {}

    Rows reserved_rows(Index k_max) const override
    {
        return {d_ut.pilot_delay_bin - k_max - d_ut.g1, 2 * k_max + d_ut.g1 + d_ut.g2 + 1};
    }

    TapWindow window(Index k_max) const override
    {
        require(
            d_ut.a1 <= k_max + d_ut.g1 && d_ut.a2 <= d_ut.g2,
            d_ut.name +
                ": the pilot region reaches into the data; it needs a1 <= k_max + g1 and a2 <= g2");
        return {-d_ut.a1, d_ut.a1 + k_max + d_ut.a2 + 1, -(d_ut.doppler_bins / 2),
                d_ut.doppler_bins};
    }

    Index pulse_spacing() const override { return d_ut.delay_bins; }

    void add_pilot(float amplitude, Complex* grid) const override
    {
        grid[d_ut.pilot_delay_bin * d_ut.doppler_bins + d_ut.pilot_doppler_bin] += amplitude;
    }

private:
    UtConfig d_ut;
};

/// A Zadoff-Chu sequence. Its ambiguity is 0 but on the line l = root k, so a root from 2N up keeps
/// its aliases two Doppler periods from the channel.
Buffer<Complex> zadoff_chu(Index length, Index least_root)
{
    Index root = least_root;
    while (std::gcd(root, length) != 1) {
        ++root;
    }
    Buffer<Complex> pulses(length);
    for (Index n = 0; n < length; ++n) {
        const Index half_turns = n * (n + length % 2) % (2 * length) * root % (2 * length);
        pulses[n] = phasor(-static_cast<double>(half_turns) / static_cast<double>(2 * length)) /
                    std::sqrt(static_cast<double>(length));
    }
    return pulses;
}

/// 4-QAM from the Gold sequence of 3GPP TS 38.211, clause 5.2.1. Any two such pilots have a low
/// cross-ambiguity at all delays and Dopplers, which few pairs of Zadoff-Chu roots do.
Buffer<Complex> gold_sequence(Index length, Index c_init)
{
    std::uint32_t x1 = 1;
    auto x2 = static_cast<std::uint32_t>(c_init);
    const auto next = [&] {
        const std::uint32_t bit = (x1 ^ x2) & 1U;
        x1 = x1 >> 1 | ((x1 ^ x1 >> 3) & 1U) << 30;
        x2 = x2 >> 1 | ((x2 ^ x2 >> 1 ^ x2 >> 2 ^ x2 >> 3) & 1U) << 30;
        return bit == 0 ? 1.0F : -1.0F;
    };
    for (int skipped = 0; skipped < 1600; ++skipped) {
        next();
    }
    Buffer<Complex> pulses(length);
    for (Complex& pulse : pulses) {
        const float real = next();
        pulse = Complex(real, next()) / std::sqrt(2.0F * static_cast<float>(length));
    }
    return pulses;
}

/// A user's own grid, scaled to unit energy.
Buffer<Complex> unit_grid(const UtConfig& ut)
{
    Buffer<Complex> grid(ut.pilot_grid.begin(), ut.pilot_grid.end());
    if (!grid.empty()) {
        const auto bins = static_cast<Index>(grid.size());
        const double total = energy(grid.data(), bins);
        require(bins == ut.delay_bins * ut.doppler_bins && std::isnormal(total),
                ut.name + ": pilot_grid needs a finite value for each bin, and not all 0");
        scale(grid.data(), grid.data(), static_cast<float>(1.0 / std::sqrt(total)), bins);
    }
    return grid;
}

/// A sequence on the pulse train, or a user's grid, added to the data. Each UT of a group has its
/// own.
class SpreadPilot final : public PilotScheme
{
public:
    explicit SpreadPilot(const UtConfig& ut)
        : d_rows(ut.delay_bins),
          d_columns(ut.doppler_bins),
          d_group_index(ut.group_index),
          d_grid(unit_grid(ut))
    {
    }

    Rows reserved_rows(Index /*k_max*/) const override { return {}; }
    TapWindow window(Index /*k_max*/) const override { return {}; }
    Index pulse_spacing() const override { return 1; }

    void add_pilot(float amplitude, Complex* grid) const override
    {
        std::call_once(d_made, [this] { make_grid(); });
        scale_add(grid, d_grid.data(), amplitude, d_rows * d_columns);
    }

private:
    void make_grid() const
    {
        if (!d_grid.empty()) {
            return;
        }
        const Index bins = d_rows * d_columns;
        const Buffer<Complex> pulses = d_group_index == 0 ? zadoff_chu(bins, 2 * d_columns)
                                                          : gold_sequence(bins, d_group_index);
        d_grid.resize(bins);
        ZakTransform(d_rows, d_columns).to_grid(pulses.data(), d_grid.data());
    }

    Index d_rows;
    Index d_columns;
    Index d_group_index;
    // Geometries are made far more often than frames.
    mutable std::once_flag d_made;
    mutable Buffer<Complex> d_grid;
};

} // namespace

std::shared_ptr<const PilotScheme> make_pilot_scheme(const UtConfig& ut)
{
    if (ut.spread_pilot) {
        return std::make_shared<SpreadPilot>(ut);
    }
    require(ut.pilot_grid.empty(), ut.name + ": a pilot_grid needs spread_pilot");
    return std::make_shared<EmbeddedPilot>(ut);
}

Index last_delay_tap(double bandwidth, double max_delay)
{
    return ceil_index(bandwidth * max_delay);
}

} // namespace gr::zakotfs::kernel
