// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/preamble_search.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

PreambleSearch::PreambleSearch(const UtSignals& signals, Index period)
    : d_period(period),
      d_length(static_cast<Index>(signals.preamble.size())),
      d_size(power_of_two_from(window_size())),
      // The ranging signal's band is clear of the neighbours' band edges.
      d_first_bin(signals.first_bin * d_size / static_cast<Index>(signals.ranging.size())),
      d_bins(signals.bins * d_size / static_cast<Index>(signals.ranging.size())),
      d_lags(std::min(d_size, power_of_two_from(2 * d_bins))),
      d_forward(d_size, Direction::forward),
      d_inverse(d_lags, Direction::inverse),
      d_window(d_size),
      d_spectrum(d_size),
      d_band(d_lags),
      d_filtered(d_lags),
      d_correlation(d_lags),
      d_sums(ceil_div(period, step()))
{
    transform_band(signals.preamble.data(), d_length);
    d_matched = d_band;
    scale(d_matched.data(), d_matched.data(),
          static_cast<float>(std::sqrt(static_cast<double>(d_bins))), d_bins);
}

/// Leaves the band's bins in d_band, with unit energy.
void PreambleSearch::transform_band(const Complex* samples, Index count)
{
    const auto normalise = [](Complex* out, const Complex* in, Index size) {
        scale(out, in, static_cast<float>(1.0 / std::sqrt(energy(in, size) + 1e-60)), size);
    };
    normalise(d_window.data(), samples, count);
    d_forward(d_window.data(), d_spectrum.data());
    for_each_run(d_first_bin, d_bins, d_size, [&](Index i, Index bin, Index run) {
        std::copy_n(&d_spectrum[bin], run, &d_band[i]);
    });
    normalise(d_band.data(), d_band.data(), d_bins);
}

void PreambleSearch::add(const Complex* window)
{
    transform_band(window, window_size());
    d_inverse(d_band.data(), d_filtered.data());
    conj_multiply(d_band.data(), d_matched.data(), d_band.data(), d_bins);
    d_inverse(d_band.data(), d_correlation.data());
    const Index span = d_length / step();
    double local = energy(d_filtered.data(), span);
    for (Index lag = 0; lag < static_cast<Index>(d_sums.size()); ++lag) {
        d_sums[lag] += std::norm(d_correlation[lag]) / (local / static_cast<double>(span) + 1e-5);
        local += std::norm(ComplexD(d_filtered[(lag + span) % d_lags])) -
                 std::norm(ComplexD(d_filtered[lag]));
    }
    ++d_looks;
}

std::vector<double> PreambleSearch::take()
{
    std::vector<double> means = std::exchange(d_sums, std::vector<double>(d_sums.size()));
    const auto looks = static_cast<double>(std::max<Index>(1, std::exchange(d_looks, 0)));
    for (double& each : means) {
        each /= looks;
    }
    return means;
}

} // namespace gr::zakotfs::kernel
