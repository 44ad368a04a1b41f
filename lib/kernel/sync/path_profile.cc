// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/path_profile.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <functional>

namespace gr::zakotfs::kernel {

namespace {

// Shares of the highest peak, above the floor, from which an antenna and a path count.
constexpr double useful_antenna = 0.25;
constexpr double strong_path = 0.2;
/// What the threshold and the floor leave of the power, within 1 dB from one path to Veh-A.
constexpr double strong_share = 0.7;

template <typename Values>
void accumulate_into(Values& sums, const Values& terms)
{
    std::transform(sums.begin(), sums.end(), terms.begin(), sums.begin(), std::plus<>());
}

} // namespace

PathProfile::PathProfile(Index length, double chip, double reach, Index antennas)
    : d_length(length),
      d_chip(chip),
      d_step(std::max<Index>(1, floor_index(chip / 2.0))),
      d_side(ceil_index(reach / static_cast<double>(d_step))),
      d_powers(antennas * lags()),
      d_turns(antennas * lags()),
      d_floors(antennas)
{
}

void PathProfile::add(const Complex* windows, const Complex* replica, const Complex* reference)
{
    const Index half = d_length / 2;
    for (Index antenna = 0; antenna < static_cast<Index>(d_floors.size()); ++antenna) {
        const Complex* window = windows + antenna * window_size();
        for (Index lag = 0; lag < lags(); ++lag, window += d_step) {
            const ComplexD first = inner_product(replica, window, half);
            const ComplexD second = inner_product(replica + half, window + half, d_length - half);
            d_powers[antenna * lags() + lag] += std::norm(first + second);
            d_turns[antenna * lags() + lag] += std::conj(first) * second;
            d_floors[antenna] += std::norm(ComplexD(inner_product(reference, window, d_length))) /
                                 static_cast<double>(lags());
        }
    }
    ++d_looks;
}

void PathProfile::add(const PathProfile& other)
{
    accumulate_into(d_powers, other.d_powers);
    accumulate_into(d_turns, other.d_turns);
    accumulate_into(d_floors, other.d_floors);
    d_looks += other.d_looks;
}

std::vector<double> PathProfile::antenna_weights() const
{
    std::vector<double> weights(d_floors.size());
    std::vector<double> heights(d_floors.size());
    auto row = d_powers.begin();
    for (std::size_t antenna = 0; antenna < weights.size(); ++antenna, row += lags()) {
        weights[antenna] = d_floors[antenna] > 1e-60 ? 1.0 / d_floors[antenna] : 0.0;
        heights[antenna] = *std::max_element(row, row + lags()) * weights[antenna] - 1.0;
    }
    const double least = useful_antenna * *std::max_element(heights.begin(), heights.end());
    for (std::size_t antenna = 0; antenna < weights.size(); ++antenna) {
        weights[antenna] *= heights[antenna] > std::max(least, 0.0) ? 1.0 : 0.0;
    }
    return weights;
}

PathProfile::Result PathProfile::result() const
{
    const std::vector<double> weights = antenna_weights();
    const auto antennas = static_cast<Index>(weights.size());
    const Index used = antennas - std::count(weights.begin(), weights.end(), 0.0);
    Result found;
    found.powers.resize(antennas);
    if (used == 0) {
        return found;
    }
    std::vector<double> profile(lags()); // its floor is 1
    for (Index cell = 0; cell < antennas * lags(); ++cell) {
        profile[cell % lags()] +=
            weights[cell / lags()] * d_powers[cell] / static_cast<double>(used);
    }
    found.peak_to_floor = *std::max_element(profile.begin(), profile.end());
    found.looks = used * d_looks;

    const auto length = static_cast<double>(d_length);
    const double to_power = static_cast<double>(d_step) /
                            (strong_share * d_chip * length * static_cast<double>(d_looks));
    const double strong = 1.0 + strong_path * (found.peak_to_floor - 1.0);
    double total = 1e-60;
    ComplexD turn;
    for (Index lag = 0; lag < lags(); ++lag) {
        const double excess = profile[lag] - strong;
        if (excess <= 0.0) {
            continue;
        }
        total += excess;
        found.delay += excess * static_cast<double>((lag - d_side) * d_step);
        for (Index antenna = 0; antenna < antennas; ++antenna) {
            if (const Index cell = antenna * lags() + lag; weights[antenna] > 0.0) {
                turn += weights[antenna] * d_turns[cell];
                found.powers[antenna] +=
                    to_power * std::max(0.0, d_powers[cell] - d_floors[antenna]);
            }
        }
    }
    found.delay /= total;
    found.carrier = std::arg(turn) / (pi * length);
    return found;
}

void PathProfile::clear()
{
    std::fill(d_powers.begin(), d_powers.end(), 0.0);
    std::fill(d_turns.begin(), d_turns.end(), ComplexD{});
    std::fill(d_floors.begin(), d_floors.end(), 0.0);
    d_looks = 0;
}

Buffer<Complex> replica_of(const std::vector<Complex>& waveform, bool reference)
{
    const auto length = static_cast<Index>(waveform.size());
    const auto gain = static_cast<float>(1.0 / std::sqrt(energy(waveform.data(), length)));
    Buffer<Complex> replica(length);
    for (Index i = 0; i < length; ++i) {
        replica[i] = gain * (reference ? std::conj(waveform[length - 1 - i]) : waveform[i]);
    }
    return replica;
}

} // namespace gr::zakotfs::kernel
