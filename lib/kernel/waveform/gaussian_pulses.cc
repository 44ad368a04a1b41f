// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "waveform/pulses.h"

namespace gr::zakotfs::kernel {

namespace {

/// Each spectrum is cut where it has fallen to this, which leaves out under -60 dB of its energy.
constexpr double cut_level = 2e-3;

class TabulatedPulse final : public Pulse
{
public:
    TabulatedPulse(const std::function<double(double)>& spectrum, double width, Index reach)
        : d_width(width), d_reach(reach)
    {
        for (Index i = 0; i <= points + 1; ++i) {
            d_table.push_back(spectrum(width / 2.0 * static_cast<double>(i) / points));
        }
    }

    double spectrum(double f) const override
    {
        const double place = 2.0 * std::abs(f) / d_width * points;
        if (place >= points) {
            return 0.0;
        }
        const auto i = static_cast<Index>(place);
        return d_table[i] + (place - static_cast<double>(i)) * (d_table[i + 1] - d_table[i]);
    }

    /// By the midpoint rule, whose aliases lie beyond the reach.
    ComplexD overlap(double x, double shift) const override
    {
        if (std::abs(x) > static_cast<double>(d_reach)) {
            return {};
        }
        const Index count = 32 + ceil_index(2.0 * d_width * static_cast<double>(d_reach));
        const double step = d_width / static_cast<double>(count);
        const ComplexD turn = phasor(step * x);
        double f = (step - d_width) / 2.0;
        ComplexD phase = phasor(f * x);
        ComplexD sum;
        for (Index i = 0; i < count; ++i, f += step, phase *= turn) {
            sum += spectrum(f) * spectrum(f + shift) * phase;
        }
        return sum * step;
    }

    double excess_bandwidth() const override { return d_width - 1.0; }
    Index reach(double /*floor_db*/, Index limit) const override
    {
        return std::min(limit, d_reach);
    }
    bool is_orthogonal() const override { return false; }

private:
    static constexpr Index points = 1024;
    double d_width;
    Index d_reach;
    std::vector<double> d_table;
};

std::shared_ptr<const Pulse> cut_and_scaled(const std::function<double(double)>& shape,
                                            double alpha)
{
    constexpr double step = 1e-3;
    double energy = 0.0;
    double edge = 0.0;
    for (; edge < 0.51 || shape(edge) > cut_level * shape(0.0); edge += step) {
        energy += 2.0 * step * std::pow(shape(edge + step / 2.0), 2);
    }
    // The overlap falls as exp(-alpha x^2 / 2), to -90 dB here.
    return make_tabulated_pulse([&](double f) { return shape(f) / std::sqrt(energy); }, 2.0 * edge,
                                2 + ceil_index(std::sqrt(21.0 / alpha)));
}

} // namespace

std::shared_ptr<const Pulse> make_tabulated_pulse(const std::function<double(double)>& spectrum,
                                                  double width, Index reach)
{
    return std::make_shared<TabulatedPulse>(spectrum, width, reach);
}

std::shared_ptr<const Pulse> make_gaussian_pulse(double alpha)
{
    return cut_and_scaled([alpha](double f) { return std::exp(-pi * pi * f * f / alpha); }, alpha);
}

std::shared_ptr<const Pulse> make_gaussian_sinc_pulse(double alpha)
{
    const double slope = pi / std::sqrt(alpha);
    return cut_and_scaled(
        [slope](double f) { return std::erf(slope * (f + 0.5)) - std::erf(slope * (f - 0.5)); },
        alpha);
}

} // namespace gr::zakotfs::kernel
