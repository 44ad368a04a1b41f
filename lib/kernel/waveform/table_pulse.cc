// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "waveform/pulses.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <mutex>

namespace gr::zakotfs::kernel {

namespace {

constexpr double widest = 8.0; // the whitener folds four aliases from each side
/// The RMS ripple of the folded power spectrum up to which the matched filter's noise is white.
constexpr double most_ripple = 5e-3;
constexpr Index measured_reach = 256; // symbols
constexpr double negligible_db = -90.0;
constexpr Index spare_symbols = 4; // for a Doppler, which lengthens the overlap

double interpolate(const PulseTable& table, double f)
{
    const auto steps = static_cast<double>(table.levels.size() - 1);
    const double place = 2.0 * std::abs(f) / table.width * steps;
    if (place >= steps) {
        return 0.0;
    }
    const auto i = static_cast<std::size_t>(place);
    const double share = place - static_cast<double>(i);
    return (1.0 - share) * table.levels[i] + share * table.levels[i + 1];
}

PulseTable with_unit_energy(PulseTable table, const std::string& name)
{
    require(table.levels.size() >= 2 && table.width >= 1.0 && table.width <= widest,
            name + ": a pulse's table needs two levels or more, and a width from 1 to 8");
    const std::vector<double>& levels = table.levels;
    double total = 0.0;
    for (std::size_t i = 1; i < levels.size(); ++i) {
        total += levels[i - 1] * levels[i - 1] + levels[i - 1] * levels[i] + levels[i] * levels[i];
    }
    total *= table.width / (3.0 * static_cast<double>(levels.size() - 1));
    require(std::isnormal(total), name + ": a pulse's levels must be finite, and not all 0");
    require(table.width > 1.0 || std::equal(levels.begin() + 1, levels.end(), levels.begin()),
            name + ": a pulse's table of width 1 must be flat; pad any other with zeros");
    for (double& level : table.levels) {
        level /= std::sqrt(total);
    }
    return table;
}

/// Nyquist's criterion.
bool folds_flat(const PulseTable& table)
{
    constexpr int points = 256;
    const Index aliases = ceil_index(table.width / 2.0);
    double ripple = 0.0;
    for (int i = 0; i < points; ++i) {
        double excess = -1.0;
        for (Index alias = -aliases; alias < aliases; ++alias) {
            const double level =
                interpolate(table, (i + 0.5) / (2 * points) + static_cast<double>(alias));
            excess += level * level;
        }
        ripple += excess * excess / points;
    }
    return ripple <= most_ripple * most_ripple;
}

class TablePulse final : public Pulse
{
public:
    TablePulse(PulseTable table, bool orthogonal)
        : d_table(std::move(table)), d_orthogonal(orthogonal)
    {
    }

    double spectrum(double f) const override { return interpolate(d_table, f); }

    ComplexD overlap(double x, double shift) const override
    {
        const double common = d_table.width - std::abs(shift);
        if (common <= 0.0) {
            return {};
        }
        if (is_rectangular()) {
            return common * sinc(common * x) * phasor(-shift * x / 2.0);
        }
        const auto extent = static_cast<double>(reach(negligible_db, measured_reach + 1));
        if (std::abs(x) > 2.0 * extent) {
            return {};
        }
        // By the midpoint rule, whose aliases lie well beyond the extent. About the middle of the
        // common band the product of the two spectra is even.
        const Index count = 16 + ceil_index(common * (std::abs(x) + 2.0 * extent) / 2.0);
        const double step = common / 2.0 / static_cast<double>(count);
        const ComplexD turn = phasor(step * x);
        ComplexD phase = phasor(step * x / 2.0);
        double sum = 0.0;
        for (Index i = 0; i < count; ++i, phase *= turn) {
            const double f = (static_cast<double>(i) + 0.5) * step;
            sum += spectrum(f - shift / 2.0) * spectrum(f + shift / 2.0) * phase.real();
        }
        return 2.0 * step * sum * phasor(-shift * x / 2.0);
    }

    double excess_bandwidth() const override { return d_table.width - 1.0; }

    Index reach(double floor_db, Index limit) const override
    {
        std::call_once(d_measured, [this] { measure_tail(); });
        const auto under = std::partition_point(d_tail_db.begin(), d_tail_db.end(),
                                                [&](double level) { return level > floor_db; });
        return under == d_tail_db.end()
                   ? limit
                   : std::min<Index>(limit, under - d_tail_db.begin() + spare_symbols);
    }

    bool is_orthogonal() const override { return d_orthogonal; }

private:
    /// An orthogonal pulse's overlap is 0 at whole symbols, so it is measured between them too.
    void measure_tail() const
    {
        // A stretch past the reach is measured, so that a null at its end is not taken for decay.
        constexpr Index lags = 2 * (measured_reach + measured_reach / 4);
        const Index count = ceil_index(d_table.width * lags);
        const double step = d_table.width / 2.0 / static_cast<double>(count);
        std::vector<double> twice_cosine(count);
        std::vector<double> now(count);
        std::vector<double> before(count);
        for (Index i = 0; i < count; ++i) {
            const double f = (static_cast<double>(i) + 0.5) * step;
            twice_cosine[i] = 2.0 * std::cos(pi * f);
            now[i] = 2.0 * step * spectrum(f) * spectrum(f);
            before[i] = now[i] * twice_cosine[i] / 2.0;
        }
        d_tail_db.assign(measured_reach, 2.0 * negligible_db);
        for (Index lag = 0; lag < lags; ++lag) {
            double sum = 0.0;
            for (Index i = 0; i < count; ++i) { // Chebyshev's recurrence gives cos(pi f lag)
                sum += now[i];
                before[i] = twice_cosine[i] * now[i] - before[i];
            }
            now.swap(before);
            double& level = d_tail_db[std::min(lag / 2, measured_reach - 1)];
            level = std::max(level, 20.0 * std::log10(std::abs(sum) + 1e-30));
        }
        for (Index i = measured_reach - 1; i > 0; --i) {
            d_tail_db[i - 1] = std::max(d_tail_db[i - 1], d_tail_db[i]);
        }
    }

    PulseTable d_table;
    bool d_orthogonal;
    // Geometries are made far more often than frames.
    mutable std::once_flag d_measured;
    mutable std::vector<double> d_tail_db; ///< the overlap's peak from each whole symbol on
};

} // namespace

PulsePair make_table_pulses(const UtConfig& ut)
{
    PulseTable delay = with_unit_energy(ut.delay_table, ut.name);
    PulseTable doppler = with_unit_energy(ut.doppler_table, ut.name);
    // The receivers whiten both axes or neither.
    const bool orthogonal = folds_flat(delay) && folds_flat(doppler);
    return {std::make_shared<TablePulse>(std::move(delay), orthogonal),
            std::make_shared<TablePulse>(std::move(doppler), orthogonal)};
}

} // namespace gr::zakotfs::kernel
