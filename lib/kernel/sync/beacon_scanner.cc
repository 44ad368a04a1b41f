// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/beacon_scanner.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"
#include "sync/mixer.h"
#include "sync/spatial_whitening.h"

#include <iterator>
#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

/// Of the window's energy. It lies above the transforms' rounding.
constexpr double energy_floor = 1e-6;
/// Of the same. It lies above what the band's sharp edges spread from a burst into silence.
constexpr double ringing_floor = 1e-4;
/// Antennas are whitened if the others can cancel this share of one's energy.
constexpr double least_cancelled = 0.4;

/// A long beacon's transform is not rounded up as far as a power of two, for it is costly.
Index lags_for(Index bins)
{
    constexpr Index cheap = 2048;
    const Index least = 7 * bins / 5;
    return least <= cheap ? power_of_two_from(least) : fast_fft_size(least);
}

/// Where a parabola through three powers' roots peaks, from -0.5 to 0.5.
double vertex(float before, float peak, float after)
{
    const double curvature = 2.0 * std::sqrt(peak) - std::sqrt(before) - std::sqrt(after);
    return curvature > 0.0
               ? std::clamp(0.5 * (std::sqrt(after) - std::sqrt(before)) / curvature, -0.5, 0.5)
               : 0.0;
}

void add_running_energy(const Complex* values, Index count, double* sums)
{
    double sum = 0.0;
    for (Index i = 0; i < count; ++i) {
        sum += values[i].real() * values[i].real() + values[i].imag() * values[i].imag();
        sums[i] += sum;
    }
}

ZAKOTFS_VECTORIZED void record_powers(const Complex* values, Index count, float kept,
                                      float* __restrict powers, float* __restrict largest)
{
    for (Index i = 0; i < count; ++i) {
        powers[i] = kept * powers[i] + values[i].real() * values[i].real() +
                    values[i].imag() * values[i].imag();
        largest[i] = powers[i] > largest[i] ? powers[i] : largest[i];
    }
}

} // namespace

double beacon_chips(const Timeline& timeline, const SyncConfig& config)
{
    return config.beacon_bandwidth * static_cast<double>(timeline.beacon.size()) /
           timeline.sample_rate;
}

BeaconScanner::BeaconScanner(const Timeline& timeline, const SyncConfig& config, Index least_span,
                             Index most_span, double max_offset)
    : d_antennas(timeline.antennas),
      d_has_neighbours(config.has_neighbours),
      d_chips(beacon_chips(timeline, config)),
      d_length(static_cast<Index>(timeline.beacon.size())),
      d_size(power_of_two_from(d_length + std::max(least_span, 2 * d_length / 3))),
      d_span(std::min(d_size - d_length, std::max(least_span, most_span))),
      d_first_bin(ceil_index((config.beacon_centre - config.beacon_bandwidth / 2.0) /
                             timeline.sample_rate * static_cast<double>(d_size))),
      d_bins(std::clamp<Index>(
          floor_index(config.beacon_bandwidth / timeline.sample_rate * static_cast<double>(d_size)),
          1, d_size)),
      d_lags(lags_for(d_bins)),
      d_starts(span() * d_lags / d_size),
      d_step(std::max<Index>(1, 6 * d_size / (10 * d_length))),
      d_hypotheses(1 + ceil_index(max_offset / timeline.sample_rate * static_cast<double>(d_size) /
                                  static_cast<double>(d_step))),
      d_spread(2 + ceil_index(config.max_delay * timeline.sample_rate *
                              static_cast<double>(d_lags) / static_cast<double>(d_size))),
      d_doppler_spread(ceil_index(2.0 * config.max_doppler / timeline.sample_rate *
                                  static_cast<double>(d_size) / static_cast<double>(d_step))),
      d_bin_width(timeline.sample_rate / static_cast<double>(d_size)),
      d_forward(d_size, Direction::forward),
      d_backward(d_size, Direction::inverse),
      d_inverse(d_lags, Direction::inverse),
      d_matched(d_bins),
      d_flat(d_bins, 1.0F),
      d_window(d_antennas * d_size),
      d_spectrum(d_antennas * d_size),
      d_rows(d_antennas > 1 ? d_antennas * std::max(d_size, d_lags) : 0),
      d_band(d_lags),
      d_filtered(d_lags),
      d_running_energy(d_size + 1),
      d_powers((2 * d_hypotheses + 1) * d_starts),
      d_profile(d_starts)
{
    std::copy(timeline.beacon.begin(), timeline.beacon.end(), d_window.begin());
    d_forward(d_window.data(), d_spectrum.data());
    for (Index i = 0; i < d_bins; ++i) {
        d_matched[i] = d_spectrum[wrap(d_first_bin + i, d_size)];
    }
    // Then a correlation's power is at most the energy of the in-band lags under the beacon.
    const double to_unit =
        1.0 / std::sqrt(energy(d_matched.data(), d_bins) / static_cast<double>(d_lags));
    scale(d_matched.data(), d_matched.data(), static_cast<float>(to_unit), d_bins);
}

void BeaconScanner::select_band(Index antenna, Index hypothesis, const Buffer<Complex>& response)
{
    for_each_run(
        d_first_bin + hypothesis * d_step, d_bins, d_size, [&](Index i, Index bin, Index count) {
            conj_multiply(&d_band[i], &response[i], &d_spectrum[antenna * d_size + bin], count);
        });
}

const Complex* BeaconScanner::filter(Index antenna, Index hypothesis,
                                     const Buffer<Complex>& response)
{
    select_band(antenna, hypothesis, response);
    d_inverse(d_band.data(), d_filtered.data());
    return d_filtered.data();
}

/// Scales what lies beside the band down to the level within it, and drops what no carrier offset
/// reaches.
void BeaconScanner::limit_neighbours(Index antenna)
{
    Complex* spectrum = &d_spectrum[antenna * d_size];
    const auto level = [&](Index first, Index count) {
        double sum = 0.0;
        for_each_run(first, count, d_size, [&](Index /*i*/, Index bin, Index run) {
            sum += energy(spectrum + bin, run);
        });
        return sum / static_cast<double>(count);
    };
    const double within = level(d_first_bin + d_bins / 4, d_bins / 2);
    const Index side = std::min(d_hypotheses * d_step, (d_size - d_bins) / 2);
    const Index cell = std::max<Index>(8, d_bins / 16);
    for (Index i = -side; i < d_size - side; i += cell) {
        const Index count = std::min(cell, d_size - side - i);
        const double own = level(d_first_bin + i, count);
        const double gain = i >= d_bins + side   ? 0.0
                            : own > 4.0 * within ? std::sqrt(within / own)
                                                 : 1.0;
        for_each_run(d_first_bin + i, count, d_size, [&](Index /*i*/, Index bin, Index run) {
            scale(spectrum + bin, spectrum + bin, static_cast<float>(gain), run);
        });
    }
    d_backward(spectrum, window(antenna));
}

void BeaconScanner::sum_energies(const std::vector<Index>& antennas)
{
    std::fill(d_running_energy.begin(), d_running_energy.end(), 0.0);
    for (const Index antenna : antennas) {
        add_running_energy(window(antenna), d_size, &d_running_energy[1]);
    }
}

/// Starts compete by their share of the energy, lest a strong burst beside the beacon win.
Index BeaconScanner::strongest_start() const
{
    const double floor = ringing_floor * d_running_energy.back();
    const double samples_per_lag = static_cast<double>(d_size) / static_cast<double>(d_lags);
    Index best = 0;
    double share = -1.0;
    for (Index start = 0; start < d_starts; ++start) {
        const auto first = static_cast<Index>(static_cast<double>(start) * samples_per_lag);
        const double total = d_running_energy[first + d_length] - d_running_energy[first] + floor;
        if (d_profile[start] > share * total) {
            share = d_profile[start] / total;
            best = start;
        }
    }
    return best;
}

BeaconScanner::Peak BeaconScanner::assess(Index hypothesis, Index start)
{
    const double floor = energy_floor * static_cast<double>(d_lags);
    const Index length = d_length * d_lags / d_size;
    const auto antennas = static_cast<Index>(d_live.size());
    Peak found;
    found.shares.resize(d_antennas);
    for (const Index antenna : d_live) {
        double power = powers(hypothesis)[start];
        const Complex* samples = filter(antenna, hypothesis, d_flat) + start;
        const double total = energy(samples, length) + floor;
        if (antennas > 1) { // a row is the samples under the beacon, and then their correlation
            Complex* row = &d_rows[antenna * (length + 1)];
            std::copy_n(samples, length, row);
            row[length] = filter(antenna, hypothesis, d_matched)[start];
            power = std::norm(row[length]);
        }
        found.shares[antenna] = power / total;
    }
    const auto best = std::max_element(found.shares.begin(), found.shares.end());
    found.coherence = *best;
    if (antennas > 1) {
        whiten_antennas(d_rows.data(), length + 1, d_live, 0, length, floor);
        found.coherence = 0.0;
        for (const Index antenna : d_live) {
            found.coherence += std::norm(d_rows[antenna * (length + 1) + length]);
        }
    }
    found.quality =
        static_cast<float>(std::max(*best, as_one_antenna(found.coherence, antennas, d_chips)));
    return found;
}

double BeaconScanner::earliest_path(Index strongest)
{
    const auto at = [&](Index start) {
        return d_profile[std::clamp<Index>(start, 0, d_starts - 1)];
    };
    Index start = std::max<Index>(0, strongest - d_spread);
    while (start < strongest && !(at(start) > 0.3F * at(strongest) && at(start) >= at(start + 1))) {
        ++start;
    }
    return static_cast<double>(start) + vertex(at(start - 1), at(start), at(start + 1));
}

float BeaconScanner::power_at(const std::vector<Index>& antennas, Index hypothesis, double start)
{
    float power = 0.0F;
    for (const Index antenna : antennas) {
        select_band(antenna, hypothesis, d_matched);
        mix(d_band.data(), d_bins, 0.0, -start / static_cast<double>(d_lags));
        power += std::norm(inner_product(d_flat.data(), d_band.data(), d_bins));
    }
    return power;
}

/// Beside its peak the beacon's ambiguity function leans, so that an error of half a lag would
/// move the carrier by a fiftieth of the resolution: too far for a wide UT with a long frame.
double BeaconScanner::exact_start(const std::vector<Index>& antennas, Index best, Index start)
{
    const float* row = powers(best);
    auto exact = static_cast<double>(start);
    if (start > 0 && start + 1 < d_starts) {
        exact += vertex(row[start - 1], row[start], row[start + 1]);
    }
    constexpr double step = 0.25; // lags, over which the peak is a parabola
    const float middle = power_at(antennas, best, exact);
    return exact + step * vertex(power_at(antennas, best, exact - step), middle,
                                 power_at(antennas, best, exact + step));
}

double BeaconScanner::peak_hypothesis(const std::vector<Index>& antennas, Index best, Index start)
{
    const double exact = exact_start(antennas, best, start);
    return static_cast<double>(best) + vertex(power_at(antennas, best - 1, exact),
                                              power_at(antennas, best, exact),
                                              power_at(antennas, best + 1, exact));
}

double BeaconScanner::mean_hypothesis(const std::vector<Index>& antennas, Index best, Index start)
{
    // Where paths differ in Doppler by more than the beacon resolves, their mean varies far less
    // than the strongest one does.
    const double exact = exact_start(antennas, best, start);
    const float floor = 0.05F * power_at(antennas, best, exact);
    double total = 1e-30;
    double moment = 0.0;
    for (Index hypothesis = std::max(-d_hypotheses, best - d_doppler_spread - 1);
         hypothesis <= std::min(d_hypotheses, best + d_doppler_spread + 1); ++hypothesis) {
        const double weight = std::max(0.0F, power_at(antennas, hypothesis, exact) - floor);
        total += weight;
        moment += weight * static_cast<double>(hypothesis);
    }
    return moment / total;
}

void BeaconScanner::transform_windows()
{
    d_live.clear();
    for (Index antenna = 0; antenna < d_antennas; ++antenna) {
        const double total = energy(window(antenna), d_size) * static_cast<double>(d_size);
        if (total > 1e-60) {
            scale(window(antenna), window(antenna), static_cast<float>(1.0 / std::sqrt(total)),
                  d_size);
            d_forward(window(antenna), &d_spectrum[antenna * d_size]);
            if (d_has_neighbours) {
                limit_neighbours(antenna);
            }
            d_live.push_back(antenna);
        }
    }
}

void BeaconScanner::correlate(const std::vector<Index>& antennas, Index hypothesis)
{
    for (const Index antenna : antennas) {
        record_powers(filter(antenna, hypothesis, d_matched), d_starts,
                      antenna == antennas[0] ? 0.0F : 1.0F, powers(hypothesis), d_profile.data());
    }
}

BeaconScanner::Peak BeaconScanner::highest(const std::vector<Index>& antennas, Index reach)
{
    const Index start = strongest_start();
    Index best = -reach;
    for (Index hypothesis = best; hypothesis <= reach; ++hypothesis) {
        best = powers(hypothesis)[start] > powers(best)[start] ? hypothesis : best;
    }
    Peak found = assess(best, start);
    found.start = earliest_path(start) * static_cast<double>(d_size) / static_cast<double>(d_lags);
    found.offset = (d_doppler_spread < 2 ? peak_hypothesis(antennas, best, start)
                                         : mean_hypothesis(antennas, best, start)) *
                   static_cast<double>(d_step) * d_bin_width;
    return found;
}

BeaconScanner::Peak BeaconScanner::locate(const std::vector<Index>& left_out, double convincing)
{
    std::vector<Index> summed;
    std::set_difference(d_live.begin(), d_live.end(), left_out.begin(), left_out.end(),
                        std::back_inserter(summed));
    if (summed.empty()) {
        summed = d_live;
    }
    std::fill(d_profile.begin(), d_profile.end(), 0.0F);
    sum_energies(summed);
    correlate(summed, 0);
    // Paths that differ in Doppler by more than the beacon resolves need all the hypotheses.
    if (convincing < 1.0 && d_doppler_spread < 2) {
        Peak found = highest(summed, 0);
        if (found.quality > convincing &&
            std::abs(found.offset) < 0.49 * static_cast<double>(d_step) * d_bin_width) {
            return found;
        }
    }
    for (Index hypothesis = 1; hypothesis <= d_hypotheses; ++hypothesis) {
        correlate(summed, -hypothesis);
        correlate(summed, hypothesis);
    }
    return highest(summed, d_hypotheses - 1);
}

bool BeaconScanner::whiten()
{
    std::copy(d_spectrum.begin(), d_spectrum.end(), d_rows.begin());
    if (whiten_antennas(d_rows.data(), d_size, d_live, d_first_bin, d_bins, energy_floor) >
        1.0 - least_cancelled) {
        return false;
    }
    std::copy_n(d_rows.begin(), d_spectrum.size(), d_spectrum.begin());
    for (const Index antenna : d_live) {
        d_backward(&d_spectrum[antenna * d_size], window(antenna));
    }
    return true;
}

BeaconScanner::Peak BeaconScanner::scan(const std::vector<Index>& left_out, double convincing)
{
    transform_windows();
    if (d_live.empty()) {
        return {};
    }
    Peak peak = locate(left_out, convincing);
    // Where each antenna has only noise of its own, no beam has more than the sum of their shares.
    const double sum = std::accumulate(peak.shares.begin(), peak.shares.end(), 0.0);
    if (d_live.size() > 1 && sum < 1.0 && whiten()) {
        Peak nulled = locate({}, convincing);
        if (nulled.coherence > std::max(sum, peak.coherence - 1.0 / d_chips)) {
            nulled.shares.swap(peak.shares);
            return nulled;
        }
    }
    return peak;
}

} // namespace gr::zakotfs::kernel
