// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/spectral/spectral_branch.h"

#include "channel/separable_channel.h"
#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

#include <Eigen/Cholesky>

namespace gr::zakotfs::kernel {

namespace {

/// The straight lines within segments leave about this much of any channel.
constexpr float model_noise = 1e-5F;
constexpr Index together = 4; // vectors; a segment's size is a multiple

/// Calls use(i, sums) with sums[v] the vector at i + v pair_count of the sum over q of weights[q]
/// times row q.
template <typename Use>
void for_weighted_rows(const Complex* rows, const float* weights, Index count, Index size, Use use)
{
    for (Index i = 0; i < size; i += together * pair_count) {
        Lanes sums[together] = {};
        for (Index q = 0; q < count; ++q) {
#pragma GCC unroll 4
            for (Index v = 0; v < together; ++v) {
                sums[v] += weights[q] * load(rows + q * size + i + v * pair_count);
            }
        }
#pragma GCC unroll 4
        for (Index v = 0; v < together; ++v) {
            use(i + v * pair_count, sums[v]);
        }
    }
}

ZAKOTFS_VECTORIZED void sum_rows(const Complex* rows, const float* weights, Index count, Index size,
                                 Complex* out)
{
    for_weighted_rows(rows, weights, count, size, [&](Index i, Lanes sum) { store(out + i, sum); });
}

ZAKOTFS_VECTORIZED void filter_by_rows(const Complex* rows, const float* weights, Index count,
                                       Index size, const Complex* in, Complex* out)
{
    for_weighted_rows(rows, weights, count, size,
                      [&](Index i, Lanes sum) { store(out + i, pair_mul(sum, load(in + i))); });
}

ZAKOTFS_VECTORIZED void replace_response(const Complex* rows, const float* weights, Index count,
                                         Index size, const Complex* sent, Complex* response,
                                         Complex* residual)
{
    for_weighted_rows(rows, weights, count, size, [&](Index i, Lanes sum) {
        store(residual + i,
              load(residual + i) - pair_mul(sum - load(response + i), load(sent + i)));
        store(response + i, sum);
    });
}

/// Adds weights[q] conj(sent) residual to each row q.
ZAKOTFS_VECTORIZED void correlate(const Complex* sent, const Complex* residual,
                                  const float* weights, Index count, Index size, Complex* rows)
{
    for (Index i = 0; i < size; i += together * pair_count) {
        Lanes products[together];
#pragma GCC unroll 4
        for (Index v = 0; v < together; ++v) {
            products[v] =
                pair_conj_mul(load(sent + i + v * pair_count), load(residual + i + v * pair_count));
        }
        for (Index q = 0; q < count; ++q) {
            const float weight = weights[q];
#pragma GCC unroll 4
            for (Index v = 0; v < together; ++v) {
                Complex* sum = rows + q * size + i + v * pair_count;
                store(sum, load(sum) + weight * products[v]);
            }
        }
    }
}

/// The segments from which the moments are taken: those of one period.
Index first_snapshot(const Segments& segments)
{
    return (segments.count - segments.bins / segments.hop) / 2;
}

} // namespace

SpectralBranch::SpectralBranch(const FrameGeometry& frame, const Segments& segments,
                               float pilot_energy)
    : d_frame(frame),
      d_segments(segments),
      d_pilot_energy(pilot_energy),
      d_moments(frame, segments.first_tap, segments.taps, segments.bins / segments.hop,
                segments.hop),
      d_residual(frame.bins),
      d_coefficients(segments.functions * segments.taps),
      d_function_responses(segments.functions * segments.size),
      d_gradient(d_function_responses.size()),
      d_responses(segments.count * segments.size),
      d_spectra(d_responses.size()),
      d_product(segments.size),
      d_steady(segments.size),
      d_changing(segments.size),
      d_profile(segments.taps)
{
    for (Index i = 0; i < segments.hop; ++i) {
        d_ramp.push_back(static_cast<float>(i) / static_cast<float>(segments.hop) - 0.5F);
    }
    if (frame.has_guard()) {
        prepare_pilot();
    }
}

void SpectralBranch::prepare_pilot()
{
    const Buffer<Complex> pilot = d_frame.pilot_pulses(std::sqrt(d_pilot_energy));
    const Index pulses = d_frame.ut.doppler_bins;
    Eigen::MatrixXd seen(d_segments.functions, pulses);
    for (Index m = 0; m < pulses; ++m) {
        d_pilot_pulses.push_back(d_frame.ut.pilot_delay_bin + m * d_frame.ut.delay_bins);
        for (Index q = 0; q < d_segments.functions; ++q) {
            seen(q, m) = d_segments.folded_function_at(q, d_pilot_pulses.back());
        }
    }
    Eigen::MatrixXd gram = seen * seen.transpose();
    gram.diagonal().array() += 1e-5 * static_cast<double>(pulses);
    const Eigen::MatrixXd fit = gram.ldlt().solve(seen);
    for (Index q = 0; q < d_segments.functions; ++q) {
        for (Index m = 0; m < pulses; ++m) {
            d_pilot_weights.push_back(static_cast<float>(fit(q, m)) / pilot[d_pilot_pulses[m]]);
        }
    }
}

void SpectralBranch::load(const Complex* received, float guard_noise)
{
    d_received = received;
    std::fill(d_coefficients.begin(), d_coefficients.end(), Complex{});
    d_has_channel = d_frame.has_guard();
    if (d_has_channel) {
        read_pilot(guard_noise);
    } else {
        std::fill(d_responses.begin(), d_responses.end(), Complex{});
    }
}

void SpectralBranch::read_pilot(float guard_noise)
{
    set_noise(1.3F * guard_noise); // the quietest row's is under the mean

    // The data before the pilot reaches these taps by its last path only, which is seldom strong.
    const Index first = std::max(d_segments.first_tap, d_frame.pilot_window.first_delay - 4);
    const Index end = std::min(d_segments.first_tap + d_segments.taps,
                               d_frame.pilot_window.first_delay + d_frame.pilot_window.delays);
    const Complex* weight = d_pilot_weights.data();
    for (Index q = 0; q < d_segments.functions; ++q) {
        for (const Index pulse : d_pilot_pulses) {
            for_each_run(pulse + first, end - first, d_frame.bins,
                         [&](Index i, Index n, Index count) {
                             scale_add(coefficients(q) + first - d_segments.first_tap + i,
                                       &d_received[n], *weight, count);
                         });
            ++weight;
        }
    }
    shrink(d_noise * static_cast<float>(d_frame.bins) / d_pilot_energy);
    adopt(nullptr);
}

void SpectralBranch::shrink(float error)
{
    const Index functions = d_segments.functions;
    const auto bins = static_cast<float>(d_frame.bins);
    d_channel_power = d_error_power = d_degrees_of_freedom = 0.0F;
    for (Index tap = 0; tap < d_segments.taps; ++tap) {
        float seen = 0.0F;
        for (Index q = 0; q < functions; ++q) {
            const Complex value = coefficients(q)[tap];
            seen += d_segments.energies[q] *
                    (value.real() * value.real() + value.imag() * value.imag());
        }
        const float power =
            std::max(seen - error * static_cast<float>(functions), 0.3F * error) / bins;
        for (Index q = 0; q < functions; ++q) {
            const float kept =
                power * d_segments.energies[q] / (power * d_segments.energies[q] + error);
            coefficients(q)[tap] *= kept;
            d_degrees_of_freedom += kept;
        }
        d_profile[tap] = power;
        d_channel_power += power;
    }
    d_error_power = d_degrees_of_freedom * error / bins;
}

void SpectralBranch::adopt(const Complex* sent)
{
    const Segments& cut = d_segments;
    std::fill(d_product.begin(), d_product.end(), Complex{});
    for (Index q = 0; q < cut.functions; ++q) {
        for_each_run(cut.first_tap, cut.taps, cut.size, [&](Index tap, Index i, Index count) {
            std::copy_n(coefficients(q) + tap, count, &d_product[i]);
        });
        cut.forward(d_product.data(), &d_function_responses[q * cut.size]);
    }
    for (Index segment = 0; segment < cut.count; ++segment) {
        const float* weights = &cut.centres[segment * cut.functions];
        const Index at = segment * cut.size;
        if (sent == nullptr) {
            sum_rows(d_function_responses.data(), weights, cut.functions, cut.size,
                     &d_responses[at]);
        } else {
            replace_response(d_function_responses.data(), weights, cut.functions, cut.size,
                             sent + at, &d_responses[at], &d_spectra[at]);
        }
    }
    d_has_channel = true;
}

void SpectralBranch::cancel(const Complex* sent)
{
    const Segments& cut = d_segments;
    std::copy_n(d_received, cut.bins, d_residual.begin());
    for (Index segment = 0; d_has_channel && segment < cut.count; ++segment, sent += cut.size) {
        multiply(d_product.data(), response(segment), sent, cut.size);
        cut.inverse(d_product.data(), d_steady.data());
        filter_by_rows(d_function_responses.data(), &cut.slopes[segment * cut.functions],
                       cut.functions, cut.size, sent, d_product.data());
        cut.inverse(d_product.data(), d_changing.data());
        weigh_add(&d_steady[cut.margin], &d_changing[cut.margin], d_ramp.data(), cut.hop);
        cut.fold_into(segment, d_steady.data(), -1.0F / static_cast<float>(cut.size),
                      d_residual.data());
    }
    d_residual_power = inner_product(d_residual.data(), d_residual.data(), cut.bins).real() /
                       static_cast<float>(cut.bins);
    d_explained = 0.0F;
    cut.analyse(d_residual.data(), d_pulses, d_spectra.data());
}

/// The pulses are nearly white, so one step along their correlation with the residual is nearly the
/// least-squares fit. What it misses shows in the next residual.
void SpectralBranch::refit(const Complex* sent, float power)
{
    const Segments& cut = d_segments;
    std::fill(d_gradient.begin(), d_gradient.end(), Complex{});
    for (Index segment = 0; segment < cut.count; ++segment) {
        correlate(sent + segment * cut.size, residual_spectrum(segment),
                  &cut.centres[segment * cut.functions], cut.functions, cut.size,
                  d_gradient.data());
    }
    const float overlap = static_cast<float>(cut.size) / static_cast<float>(cut.hop);
    for (Index q = 0; q < cut.functions; ++q) {
        cut.inverse(&d_gradient[q * cut.size], d_product.data());
        const float step =
            1.0F / (static_cast<float>(cut.size) * overlap * power * cut.energies[q]);
        for_each_run(cut.first_tap, cut.taps, cut.size, [&](Index tap, Index i, Index count) {
            scale_add(coefficients(q) + tap, &d_product[i], step, count);
            d_explained += static_cast<float>(energy(&d_product[i], count)) * step * step * power *
                           cut.energies[q] / static_cast<float>(cut.bins);
        });
    }
    shrink(1.1F * d_residual_power / power); // the overlap weighs the samples unevenly
    adopt(sent);
}

const Complex* SpectralBranch::combined(const std::vector<float>& weights, Index segment)
{
    const Segments& cut = d_segments;
    sum_rows(d_function_responses.data(), &weights[segment * cut.functions], cut.functions,
             cut.size, d_product.data());
    return d_product.data();
}

void SpectralBranch::set_noise(float noise) { d_noise = std::max(noise, model_noise); }

bool SpectralBranch::measure_noise()
{
    const float fitted =
        static_cast<float>(d_coefficients.size()) / static_cast<float>(d_frame.bins);
    set_noise(std::max(d_residual_power - d_explained, 0.1F * d_residual_power) / (1.0F - fitted));
    // A step misses about the share `fitted` of what it sets out to find.
    return fitted * d_explained < 0.1F * (d_residual_power - d_explained);
}

void SpectralBranch::measure(FrameMetrics& metrics)
{
    const Segments& cut = d_segments;
    Index last = 0;
    for (Index tap = 0; tap < cut.taps; ++tap) {
        const float* weights = &cut.centres[first_snapshot(cut) * cut.functions];
        for (Index snapshot = 0; snapshot < cut.bins / cut.hop; ++snapshot) {
            Complex gain;
            for (Index q = 0; q < cut.functions; ++q) {
                gain += *weights++ * coefficients(q)[tap];
            }
            d_moments.tap(tap)[snapshot] = gain;
        }
        // A path, and no sidelobe of an earlier one or noise.
        const bool stands_out = tap == 0 || d_profile[tap] > 0.4F * d_profile[tap - 1] ||
                                d_profile[tap] > 0.05F * d_channel_power;
        last = stands_out && d_profile[tap] > 0.008F * d_channel_power + 0.3F * d_error_power
                   ? tap
                   : last;
    }
    d_moments.measure(0.0F, metrics);
    metrics.delay_extent =
        static_cast<double>(std::max<Index>(0, last + cut.first_tap)) / d_frame.bandwidth;
}

void SpectralBranch::taps(Complex* taps) const
{
    const Segments& cut = d_segments;
    SeparableChannel channel(d_frame, cut.margin);
    channel.set_terms(cut.functions);
    for (Index q = 0; q < cut.functions; ++q) {
        std::copy_n(&d_coefficients[q * cut.taps], cut.taps,
                    channel.filter(q) + cut.margin + cut.first_tap);
        for (Index pulse = 0; pulse < cut.pulse_count; ++pulse) {
            channel.gain(q)[pulse] = cut.function_at(q, pulse);
        }
    }
    channel.effective_taps(d_frame.support_window, taps);
}

} // namespace gr::zakotfs::kernel
