// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/path_profile.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

PathProfile::PathProfile(Index length, double chip, double reach)
    : d_length(length),
      d_chip(chip),
      d_step(std::max<Index>(1, floor_index(chip / 2.0))),
      d_side(ceil_index(reach / static_cast<double>(d_step))),
      d_powers(2 * d_side + 1),
      d_turns(2 * d_side + 1)
{
}

void PathProfile::add(const Complex* window, const Complex* replica, const Complex* reference)
{
    const Index half = d_length / 2;
    for (Index lag = 0; lag <= 2 * d_side; ++lag, window += d_step) {
        const ComplexD first = inner_product(replica, window, half);
        const ComplexD second = inner_product(replica + half, window + half, d_length - half);
        d_powers[lag] += std::norm(first + second);
        d_turns[lag] += std::conj(first) * second;
        d_floor += std::norm(ComplexD(inner_product(reference, window, d_length)));
    }
    ++d_looks;
}

PathProfile::Result PathProfile::take()
{
    const double floor = d_floor / static_cast<double>(d_powers.size()) + 1e-60;
    const double peak = *std::max_element(d_powers.begin(), d_powers.end());
    const double strong = floor + 0.2 * (peak - floor);
    double total = 1e-60;
    double moment = 0.0;
    double sum = 0.0;
    ComplexD turn;
    for (Index lag = 0; lag <= 2 * d_side; ++lag) {
        if (const double weight = d_powers[lag] - strong; weight > 0.0) {
            total += weight;
            moment += weight * static_cast<double>((lag - d_side) * d_step);
            turn += d_turns[lag];
            sum += d_powers[lag] - floor;
        }
    }
    // What the threshold and the floor leave of the power, within 1 dB from one path to Veh-A.
    constexpr double strong_share = 0.7;
    const auto length = static_cast<double>(d_length);
    const Result result{moment / total, std::arg(turn) / (pi * length),
                        sum / strong_share * static_cast<double>(d_step) / d_chip / length /
                            static_cast<double>(std::max<Index>(1, d_looks)),
                        peak / floor, d_looks};
    std::fill(d_powers.begin(), d_powers.end(), 0.0);
    std::fill(d_turns.begin(), d_turns.end(), ComplexD{});
    d_floor = 0.0;
    d_looks = 0;
    return result;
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
