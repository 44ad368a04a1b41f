// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/antenna_samples.h"

#include "core/numeric.h"
#include "core/vector_ops.h"
#include "receiver/row_powers.h"

#include <Eigen/LU>

namespace gr::zakotfs::kernel {

AntennaSamples::AntennaSamples(const FrameGeometry& frame)
    : d_frame(frame),
      d_whitener(frame),
      d_grid(frame.bins),
      d_received(frame.timeline.antennas, Buffer<Complex>(frame.bins)),
      d_pilot_noise(frame.timeline.antennas)
{
}

double AntennaSamples::level_of(const Complex* grid) const
{
    const double pilot = d_frame.pilot_amplitude / d_frame.data_amplitude;
    return std::sqrt(energy(grid, d_frame.bins) /
                     (static_cast<double>(d_frame.data_symbols) + pilot * pilot));
}

double AntennaSamples::take(Index antenna)
{
    Complex* received = d_received[antenna].data();
    d_frame.symbol_map().to_time(d_grid.data(), received);
    d_whitener.apply(received);
    const auto level = static_cast<float>(std::max(level_of(received), 1e-6));
    scale(received, received, 1.0F / level, d_frame.bins);
    // Whitening spreads the data into the guard, which is measured before it.
    const float least = d_frame.pulse.delay->is_orthogonal() ? least_noise : 2e-4F;
    d_pilot_noise[antenna] =
        d_frame.has_guard() ? std::max(guard_noise(d_frame, d_grid.data()) / (level * level), least)
                            : 1.0F;
    return level;
}

void AntennaSamples::load(const Complex* grids)
{
    d_live.clear();
    for (Index input = 0; input < d_frame.timeline.antennas; ++input, grids += d_frame.bins) {
        const double level = level_of(grids);
        if (level > 1e-30 && std::isfinite(level)) {
            scale(d_grid.data(), grids, static_cast<float>(1.0 / level), d_frame.bins);
            d_live.push_back({input, grids, level * take(size())});
        }
    }
    d_beams.setIdentity(size(), size());
}

void AntennaSamples::leave_out(Index antenna)
{
    d_live.erase(d_live.begin() + antenna);
    steer(Beams::Identity(size(), size()));
}

void AntennaSamples::steer(const Beams& beams)
{
    d_beams = beams;
    for (Index beam = 0; beam < size(); ++beam) {
        std::fill(d_grid.begin(), d_grid.end(), Complex{});
        for (Index i = 0; i < size(); ++i) {
            scale_add(d_grid.data(), d_live[i].grid, Complex(beams(beam, i) / d_live[i].level),
                      d_frame.bins);
        }
        // Two inputs may be the same signal, and their difference is then only rounding.
        const double level = std::max(level_of(d_grid.data()), 1e-6 * beams.row(beam).norm());
        scale(d_grid.data(), d_grid.data(), static_cast<float>(1.0 / level), d_frame.bins);
        d_beams.row(beam) /= level * take(beam);
    }
}

Eigen::RowVectorXcd AntennaSamples::input_weights(Index input) const
{
    for (Index i = 0; i < size(); ++i) {
        if (d_live[i].index == input) {
            return d_live[i].level * d_beams.inverse().row(i);
        }
    }
    return Eigen::RowVectorXcd::Zero(size());
}

bool AntennaSamples::has_pilot_echo_on_data() const
{
    return std::any_of(d_live.begin(), d_live.end(), [this](const auto& input) {
        return kernel::has_pilot_echo_on_data(d_frame, input.grid);
    });
}

Index AntennaSamples::main_input(Index antenna) const
{
    Eigen::Index largest = 0;
    d_beams.row(antenna).cwiseAbs2().maxCoeff(&largest);
    return d_live[largest].index;
}

} // namespace gr::zakotfs::kernel
