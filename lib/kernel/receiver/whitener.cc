// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/whitener.h"

#include "core/numeric.h"
#include "core/vector_ops.h"
#include "waveform/pulses.h"

namespace gr::zakotfs::kernel {

namespace {

constexpr Index colour_reach = 24;

double folded_power(const Pulse& pulse, double f)
{
    if (pulse.is_rectangular()) {
        return 1.0;
    }
    double sum = 1e-4; // a narrow pulse leaves gaps, where there is nothing to bring back
    for (int alias = -4; alias <= 4; ++alias) {
        sum += std::pow(pulse.spectrum(std::remainder(f, 1.0) + alias), 2);
    }
    return sum;
}

std::vector<Complex> colouring_filter(const Pulse& pulse, double centre)
{
    constexpr Index points = 256;
    std::vector<Complex> taps(2 * colour_reach + 1);
    for (Index i = 0; i < points; ++i) {
        const double f = static_cast<double>(i) / points;
        const double level = std::sqrt(folded_power(pulse, f)) / points;
        for (Index lag = -colour_reach; lag <= colour_reach; ++lag) {
            taps[lag + colour_reach] +=
                Complex(level * phasor((f + centre) * static_cast<double>(lag)));
        }
    }
    return taps;
}

void convolve(const std::vector<Complex>& filter, Complex* values, Index count, Index stride)
{
    std::vector<Complex> result(count);
    for (Index i = 0; i < count; ++i) {
        for (Index j = std::max<Index>(0, i - colour_reach);
             j < std::min(count, i + colour_reach + 1); ++j) {
            result[i] += filter[i - j + colour_reach] * values[j * stride];
        }
    }
    for (Index i = 0; i < count; ++i) {
        values[i * stride] = result[i];
    }
}

} // namespace

Whitener::Whitener(const FrameGeometry& frame)
    : d_bins(frame.pulse.delay->is_orthogonal() ? 1 : frame.bins),
      d_forward(d_bins, Direction::forward),
      d_inverse(d_bins, Direction::inverse),
      d_spectrum(d_bins)
{
    if (frame.pulse.delay->is_orthogonal()) {
        return;
    }
    const double time_centre = frame.ut.time_shift / frame.duration;
    const double band_centre = frame.ut.freq_shift / frame.bandwidth;
    const auto bins = static_cast<double>(d_bins);
    for (Index n = 0; n < d_bins; ++n) {
        const double place = static_cast<double>(n) / bins;
        d_in_time.push_back(static_cast<float>(
            1.0 / std::sqrt(folded_power(*frame.pulse.doppler, place - time_centre))));
        d_in_frequency.push_back(static_cast<float>(
            1.0 / bins / std::sqrt(folded_power(*frame.pulse.delay, place - band_centre))));
    }
    d_along_delay = colouring_filter(*frame.pulse.delay, band_centre);
    d_along_doppler = colouring_filter(*frame.pulse.doppler, -time_centre);
}

FrameGeometry Whitener::whitened(FrameGeometry frame)
{
    for (std::shared_ptr<const Pulse>* pulse : {&frame.pulse.delay, &frame.pulse.doppler}) {
        // A table may pair a rectangle, which needs no whitening, with a pulse that does.
        if (!(*pulse)->is_orthogonal() && !(*pulse)->is_rectangular()) {
            const Pulse& own = **pulse;
            *pulse = make_tabulated_pulse(
                [&own](double f) { return own.spectrum(f) / std::pow(folded_power(own, f), 0.25); },
                own.width(), 8 + own.reach(-90.0, 128));
        }
    }
    return frame;
}

void Whitener::apply(Complex* period)
{
    if (!d_in_time.empty()) {
        weigh(period, period, d_in_time.data(), d_bins);
        d_forward(period, d_spectrum.data());
        weigh(d_spectrum.data(), d_spectrum.data(), d_in_frequency.data(), d_bins);
        d_inverse(d_spectrum.data(), period);
    }
}

void Whitener::colour(const TapWindow& window, Complex* taps) const
{
    if (d_in_time.empty()) {
        return;
    }
    for (Index k = 0; k < window.delays; ++k) {
        convolve(d_along_doppler, taps + k * window.dopplers, window.dopplers, 1);
    }
    for (Index l = 0; l < window.dopplers; ++l) {
        convolve(d_along_delay, taps + l, window.delays, window.dopplers);
    }
}

} // namespace gr::zakotfs::kernel
