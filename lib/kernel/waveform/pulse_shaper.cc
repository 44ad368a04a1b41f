// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/waveform/pulse_shaper.h>

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

PulseShaper::PulseShaper(const FrameGeometry& frame)
    : d_frame(frame),
      d_bins(frame.bins),
      d_first_pulse(frame.first_pulse),
      d_pulse_count(frame.pulse_count),
      d_burst_length(frame.burst_length),
      d_burst_symbols(frame.burst_symbols),
      d_window(frame.time_window()),
      d_burst_forward(d_burst_length, Direction::forward),
      d_burst_inverse(d_burst_length, Direction::inverse),
      d_pulse_forward(std::max<Index>(d_burst_symbols, 1), Direction::forward),
      d_pulse_inverse(std::max<Index>(d_burst_symbols, 1), Direction::inverse),
      d_grid(d_bins),
      d_period(d_bins),
      d_pulses(std::max(d_burst_symbols, d_pulse_count)),
      d_pulse_spectrum(d_burst_symbols)
{
    weigh_band(frame);
    d_band.resize(band_bins());
    if (d_burst_symbols == 0) {
        const double turns =
            frame.timeline.sample_rate / (frame.bandwidth * static_cast<double>(d_burst_length));
        d_pulses_to_band.emplace(0, d_pulse_count, d_first_band_bin, band_bins(), -turns);
        d_band_to_pulses.emplace(d_first_band_bin, band_bins(), 0, d_pulse_count, turns);
    }
}

void PulseShaper::weigh_band(const FrameGeometry& frame)
{
    const double rate = frame.timeline.sample_rate;
    const Pulse& pulse = *frame.pulse.delay;
    const double spacing = rate / static_cast<double>(d_burst_length);
    const double centre = frame.ut.freq_shift / spacing;
    const double width = frame.bandwidth / spacing;
    // A sinc's edge bins share their power by how much of each the band covers, which keeps the
    // pulses orthogonal. If the band is the whole sample rate, the two edges are one bin.
    const bool shared_edges =
        pulse.is_rectangular() && width + 2.0 < static_cast<double>(d_burst_length);
    const double reach = width * pulse.width() / 2.0 + (shared_edges ? 0.5 : 0.0);
    d_first_band_bin = ceil_index(centre - reach);
    d_weights.resize(std::min(d_burst_length, ceil_index(centre + reach) - d_first_band_bin));

    const double gain = std::sqrt(rate / frame.bandwidth) / static_cast<double>(d_burst_length);
    const double offset = static_cast<double>(frame.burst_start) / rate -
                          static_cast<double>(d_first_pulse) / frame.bandwidth;
    for (Index i = 0; i < band_bins(); ++i) {
        const auto bin = static_cast<double>(d_first_band_bin + i);
        double level = pulse.is_rectangular() ? 1.0 : pulse.spectrum((bin - centre) / width);
        if (shared_edges) {
            level = std::sqrt(std::clamp(reach - std::abs(bin - centre), 0.0, 1.0));
        }
        d_weights[i] = gain * level * phasor(bin * spacing * offset);
    }
}

void PulseShaper::shape(const Complex* grid, Complex* burst)
{
    std::copy_n(grid, d_bins, d_grid.data());
    d_frame.symbol_map().to_time(d_grid.data(), d_period.data());
    for_each_run(d_first_pulse, d_pulse_count, d_bins, [&](Index i, Index n, Index length) {
        weigh(&d_pulses[i], &d_period[n], &d_window[i], length);
    });

    const Complex* spectrum = d_band.data();
    Index first_bin = 0;
    Index cycle = band_bins();
    if (d_pulses_to_band) {
        (*d_pulses_to_band)(d_pulses.data(), d_band.data());
    } else {
        std::fill(d_pulses.begin() + d_pulse_count, d_pulses.end(), Complex{});
        d_pulse_forward(d_pulses.data(), d_pulse_spectrum.data());
        spectrum = d_pulse_spectrum.data();
        first_bin = d_first_band_bin;
        cycle = d_burst_symbols;
    }

    d_sent_spectrum.resize(d_burst_length);
    for_each_run(first_bin, band_bins(), cycle, [&](Index done, Index source, Index run) {
        for_each_run(d_first_band_bin + done, run, d_burst_length,
                     [&](Index i, Index bin, Index length) {
                         multiply(&d_sent_spectrum[bin], &d_weights[done + i],
                                  spectrum + source + i, length);
                     });
    });
    d_burst_inverse(d_sent_spectrum.data(), burst);
}

void PulseShaper::match(const Complex* burst, Complex* grid)
{
    d_received_spectrum.resize(d_burst_length);
    d_burst_forward(burst, d_received_spectrum.data());
    for_each_run(d_first_band_bin, band_bins(), d_burst_length,
                 [&](Index i, Index bin, Index length) {
                     conj_multiply(&d_band[i], &d_weights[i], &d_received_spectrum[bin], length);
                 });

    if (d_band_to_pulses) {
        (*d_band_to_pulses)(d_band.data(), d_pulses.data());
    } else {
        std::fill(d_pulse_spectrum.begin(), d_pulse_spectrum.end(), Complex{});
        for_each_run(d_first_band_bin, band_bins(), d_burst_symbols,
                     [&](Index i, Index bin, Index length) {
                         scale_add(&d_pulse_spectrum[bin], &d_band[i], 1.0F, length);
                     });
        d_pulse_inverse(d_pulse_spectrum.data(), d_pulses.data());
    }

    std::fill(d_period.begin(), d_period.end(), Complex{});
    for_each_run(d_first_pulse, d_pulse_count, d_bins, [&](Index i, Index n, Index length) {
        weigh_add(&d_period[n], &d_pulses[i], &d_window[i], length);
    });
    d_frame.symbol_map().to_grid(d_period.data(), d_grid.data());
    std::copy_n(d_grid.data(), d_bins, grid);
}

} // namespace gr::zakotfs::kernel
