// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/ranging_search.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"
#include "sync/mixer.h"

namespace gr::zakotfs::kernel {

namespace {

/// Noise alone takes a cell this far with a probability under exp(-evidence).
constexpr double evidence = 17.0;

ZAKOTFS_VECTORIZED void add_powers(const Complex* values, Index count, float weight,
                                   float* __restrict powers)
{
    for (Index i = 0; i < count; ++i) {
        powers[i] +=
            weight * (values[i].real() * values[i].real() + values[i].imag() * values[i].imag());
    }
}

/// A whole repeat needs none. A part has a Tukey window, which keeps strong neighbours' bands out.
std::vector<float> taper_of(const UtSignals& signals)
{
    std::vector<float> taper(signals.listen_length, 1.0F);
    const Index ramp = taper.size() < signals.ranging.size() ? signals.listen_length / 8 : 0;
    for (Index i = 0; i < ramp; ++i) {
        const double turns = (static_cast<double>(i) + 0.5) / static_cast<double>(2 * ramp);
        taper[i] = static_cast<float>(0.5 - 0.5 * phasor(turns).real());
        taper[signals.listen_length - 1 - i] = taper[i];
    }
    return taper;
}

} // namespace

RangingSearch::RangingSearch(const UtSignals& signals)
    : d_length(static_cast<Index>(signals.ranging.size())),
      d_first_bin(signals.first_bin),
      d_bins(signals.bins),
      d_lags(power_of_two_from(3 * d_bins / 2)),
      d_side(ceil_index(2.0 * signals.max_carrier_offset * static_cast<double>(d_length))),
      d_stride(d_length / signals.listen_length),
      d_taper(taper_of(signals)),
      d_forward(d_length, Direction::forward),
      d_inverse(d_lags, Direction::inverse),
      d_matched(d_bins),
      d_window(signals.ranging.begin(), signals.ranging.end()),
      d_spectrum(d_length),
      d_band(d_lags),
      d_correlation(d_lags),
      d_powers((2 * d_side + 1) * d_lags)
{
    d_forward(d_window.data(), d_spectrum.data());
    for (Index i = 0; i < d_bins; ++i) {
        d_matched[i] = d_spectrum[wrap(d_first_bin + i, d_length)];
    }
    scale(d_matched.data(), d_matched.data(),
          static_cast<float>(
              std::sqrt(static_cast<double>(d_bins) / energy(d_matched.data(), d_bins))),
          d_bins);
}

void RangingSearch::add(const Complex* samples, Index first)
{
    const auto length = static_cast<double>(d_length);
    const auto count = static_cast<Index>(d_taper.size());
    for (Index odd = 0; odd <= d_stride % 2; ++odd) {
        weigh(d_window.data(), samples, d_taper.data(), count);
        mix(d_window.data(), count, 0.0, 0.5 * static_cast<double>(odd) / length);
        std::fill(d_window.begin() + count, d_window.end(), Complex{});
        // Each sample goes to its place in the stream modulo a repeat, so all looks share their
        // lags.
        std::rotate(d_window.begin(), d_window.end() - wrap(first, d_length), d_window.end());
        const double total = energy(d_window.data(), d_length);
        if (total < 1e-60) {
            return;
        }
        scale(d_window.data(), d_window.data(), static_cast<float>(1.0 / std::sqrt(total)),
              d_length);
        d_forward(d_window.data(), d_spectrum.data());
        for (Index offset = -d_side + wrap(d_side + odd, 2); offset <= d_side; offset += 2) {
            if (offset % d_stride != 0) {
                continue;
            }
            for_each_run(d_first_bin + (offset - odd) / 2, d_bins, d_length,
                         [&](Index i, Index bin, Index count) {
                             conj_multiply(&d_band[i], &d_matched[i], &d_spectrum[bin], count);
                         });
            const double in_band = energy(d_band.data(), d_bins) + 1e-9;
            d_inverse(d_band.data(), d_correlation.data());
            add_powers(d_correlation.data(), d_lags, static_cast<float>(1.0 / in_band),
                       &d_powers[(offset + d_side) * d_lags]);
        }
    }
    ++d_looks;
}

std::optional<RangingSearch::Found> RangingSearch::peak() const
{
    const Index cell = std::max_element(d_powers.begin(), d_powers.end()) - d_powers.begin();
    const auto looks = static_cast<double>(d_looks);
    const double mean = d_powers[cell] / std::max(looks, 1.0);
    if (mean <= 1.0 || looks * (mean - 1.0 - std::log(mean)) < evidence) { // Chernoff's bound
        return std::nullopt;
    }
    const auto length = static_cast<double>(d_length);
    const Index offset = cell / d_lags - d_side;
    return Found{static_cast<double>(cell % d_lags) * length / static_cast<double>(d_lags),
                 0.5 * static_cast<double>(offset) / length};
}

void RangingSearch::reset()
{
    std::fill(d_powers.begin(), d_powers.end(), 0.0F);
    d_looks = 0;
}

} // namespace gr::zakotfs::kernel
