// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/separable_channel.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

namespace {

/// On short transforms FFTW is up to twice as fast with no factor of 3, even if they are longer.
Index convolution_size(Index least)
{
    constexpr Index longest_short = 2048;
    return least > longest_short
               ? fast_fft_size(least)
               : std::min(power_of_two_from(least), 5 * power_of_two_from(ceil_div(least, 5)));
}

} // namespace

SeparableChannel::SeparableChannel(const FrameGeometry& frame, Index reach)
    : d_frame(frame),
      d_reach(reach),
      d_filter_length(2 * reach + frame.max_delay_bins + 1),
      d_length(ceil_div(frame.pulse_count, 32) * 32),
      d_size(convolution_size(
          std::max({d_length, d_filter_length, frame.pulse_count + reach + frame.max_delay_bins}))),
      d_window(frame.time_window()),
      d_forward(d_size, Direction::forward),
      d_inverse(d_size, Direction::inverse),
      d_time(d_size),
      d_spectrum(d_size),
      d_product(d_size),
      d_period(frame.bins)
{
}

void SeparableChannel::set_terms(Index terms, Index gain_sets)
{
    d_terms = terms;
    d_first_gain = 0;
    d_factors.resize(terms);
    d_filters.resize(terms * d_filter_length);
    d_filter_spectra.resize(terms * d_size);
    d_gains.resize(gain_sets * terms * d_length);
    d_filtered.resize(terms * d_length);
}

void SeparableChannel::set_paths(const Paths& paths)
{
    const double bandwidth = d_frame.bandwidth;
    set_terms(static_cast<Index>(paths.size()));
    for (Index p = 0; p < d_terms; ++p) {
        const Path& path = paths[p];
        for (Index w = 0; w < d_filter_length; ++w) {
            const double lag = static_cast<double>(w - d_reach) - path.delay * bandwidth;
            filter(p)[w] = phasor(d_frame.ut.freq_shift * lag / bandwidth) *
                           d_frame.pulse.delay->overlap(lag, path.doppler / bandwidth);
        }
        // overlap() takes the frequency before the shift, so the Doppler's own phase is
        // that of the sample's time less the delay.
        ComplexD value =
            path.gain * phasor(path.doppler *
                               (static_cast<double>(d_frame.first_pulse) / bandwidth - path.delay));
        const ComplexD step = phasor(path.doppler / bandwidth);
        for (Index i = 0; i < d_frame.pulse_count; ++i, value *= step) {
            gain(p)[i] = value;
        }
    }
}

Complex SeparableChannel::filter_tap(Index p, Index delay) const
{
    const Index w = delay + d_reach;
    return w >= 0 && w < d_filter_length ? d_filters[p * d_filter_length + w] : Complex{};
}

void SeparableChannel::commit_filters()
{
    for (Index p = 0; p < d_terms; ++p) {
        std::fill(d_time.begin(), d_time.end(), Complex{});
        for_each_run(-d_reach, d_filter_length, d_size, [&](Index w, Index i, Index count) {
            std::copy_n(filter(p) + w, count, &d_time[i]);
        });
        d_forward(d_time.data(), d_spectrum.data());
        scale(&d_filter_spectra[p * d_size], d_spectrum.data(), 1.0F / static_cast<float>(d_size),
              d_size);
    }
}

void SeparableChannel::fold(const Complex* pulses, Complex* period) const
{
    const Index bins = d_frame.bins;
    const Index once = std::min(bins, d_frame.pulse_count);
    for_each_run(d_frame.first_pulse, once, bins, [&](Index i, Index n, Index count) {
        std::copy_n(pulses + i, count, period + n);
    });
    for_each_run(d_frame.first_pulse, d_frame.pulse_count - once, bins,
                 [&](Index i, Index n, Index count) {
                     scale_add(period + n, pulses + once + i, 1.0F, count);
                 });
}

void SeparableChannel::unfold(const Complex* period, Complex* pulses) const
{
    for_each_run(
        d_frame.first_pulse, d_frame.pulse_count, d_frame.bins,
        [&](Index i, Index n, Index count) { std::copy_n(period + n, count, pulses + i); });
}

void SeparableChannel::set_input(const Complex* period)
{
    const Index count = d_frame.pulse_count;
    unfold(period, d_time.data());
    weigh(d_time.data(), d_time.data(), d_window.data(), count);
    std::fill(d_time.begin() + count, d_time.end(), Complex{});
    d_forward(d_time.data(), d_spectrum.data());
    for (Index p = 0; p < d_terms; ++p) {
        multiply(d_product.data(), d_spectrum.data(), &d_filter_spectra[p * d_size], d_size);
        d_inverse(d_product.data(), d_time.data());
        weigh(&d_filtered[p * d_length], d_time.data(), d_window.data(), count);
    }
}

void SeparableChannel::output(Complex* period)
{
    std::fill_n(d_time.data(), d_length, Complex{});
    for (Index p = 0; p < d_terms; ++p) {
        multiply_add(d_time.data(), gain(p), filtered(p), d_length);
    }
    fold(d_time.data(), period);
}

void SeparableChannel::adjoint(const Complex* period, Complex* result)
{
    const Index count = d_frame.pulse_count;
    std::fill(d_spectrum.begin(), d_spectrum.end(), Complex{});
    std::fill(d_time.begin() + count, d_time.end(), Complex{});
    for (Index p = 0; p < d_terms; ++p) {
        unfold(period, d_time.data());
        weigh(d_time.data(), d_time.data(), d_window.data(), count);
        conj_multiply(d_time.data(), gain(p), d_time.data(), count);
        d_forward(d_time.data(), d_product.data());
        conj_multiply_add(d_spectrum.data(), &d_filter_spectra[p * d_size], d_product.data(),
                          d_size);
    }
    d_inverse(d_spectrum.data(), d_time.data());
    weigh(d_time.data(), d_time.data(), d_window.data(), count);
    fold(d_time.data(), result);
}

void SeparableChannel::delay_tap(Index delay, Complex* period)
{
    const Index count = d_frame.pulse_count;
    const Index first = std::clamp<Index>(delay, 0, count);
    const Index length = count - std::min(count, std::abs(delay));
    std::fill_n(d_time.data(), count, Complex{});
    for (Index p = 0; p < d_terms; ++p) {
        d_factors[p] = filter_tap(p, delay);
    }
    combine(d_time.data() + first, gain(0) + first, d_length, d_factors.data(), d_terms, length);
    if (!d_frame.pulse.doppler->is_rectangular() && length > 0) {
        weigh(&d_time[first], &d_time[first], &d_window[first], length);
        weigh(&d_time[first], &d_time[first], &d_window[first - delay], length);
    }
    fold(d_time.data(), period);
}

void SeparableChannel::effective_taps(const TapWindow& window, Complex* taps)
{
    const Index bins = d_frame.bins;
    if (!d_period_forward) {
        d_period_forward = std::make_shared<Fft>(bins, Direction::forward);
    }
    for (Index k = window.first_delay; k < window.first_delay + window.delays; ++k) {
        // h[k, l] is the spectrum of the gain as a function of the pulse, which is k samples
        // earlier.
        delay_tap(k, d_period.data());
        std::rotate_copy(d_period.begin(), d_period.begin() + wrap(k, bins), d_period.end(),
                         d_time.begin());
        (*d_period_forward)(d_time.data(), d_spectrum.data());
        for (Index l = window.first_doppler; l < window.first_doppler + window.dopplers; ++l) {
            *taps++ = d_spectrum[wrap(l, bins)] / static_cast<float>(bins);
        }
    }
}

} // namespace gr::zakotfs::kernel
