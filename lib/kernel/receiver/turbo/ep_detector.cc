// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/ep_detector.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"
#include "receiver/turbo/constellation_prior.h"
#include "receiver/turbo/decoder_prior.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>

#include <array>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index least_band_symbols = 256;
constexpr float least_variance = 1e-9F;

std::unique_ptr<SymbolPrior> make_prior(const FrameGeometry& frame)
{
    if (frame.ut.code_rate > 0.0) {
        return std::make_unique<DecoderPrior>(frame);
    }
    return std::make_unique<ConstellationPrior>(frame);
}

ZAKOTFS_VECTORIZED float squared_distance(const Complex* a, const Complex* b, Index count)
{
    Lanes total{};
    Index i = 0;
    for (; i + pair_count <= count; i += pair_count) {
        const Lanes error = load(a + i) - load(b + i);
        total += error * error;
    }
    float sum = lane_sum(total);
    for (; i < count; ++i) {
        sum += std::norm(a[i] - b[i]);
    }
    return sum;
}

} // namespace

EpDetector::EpDetector(const FrameGeometry& frame)
    : d_frame(frame),
      d_width(frame.ut.doppler_bins),
      d_pilot_energy(static_cast<float>(std::pow(frame.pilot_amplitude / frame.data_amplitude, 2))),
      d_distance(frame.ut.bits_per_symbol),
      d_symbols(make_prior(frame)),
      d_prior(frame),
      d_extrinsic(frame),
      d_posterior(frame),
      d_pilot(frame.pilot_pulses(std::sqrt(d_pilot_energy))),
      d_sent(frame.bins),
      d_offset(frame.bins)
{
    // The window's ends cross-fade at the same rows of every delay period, so bands differ.
    const Index rows = frame.data_row_count;
    const Index bands = std::clamp<Index>(frame.data_symbols / least_band_symbols, 1, rows);
    d_bands.resize(bands);
    for (Index band = 0; band < bands; ++band) {
        const Index first = band * rows / bands;
        for_each_run(frame.first_data_row + first, (band + 1) * rows / bands - first,
                     frame.ut.delay_bins, [&](Index /*done*/, Index row, Index count) {
                         d_bands[band].push_back({row, count});
                     });
    }
}

void EpDetector::forget() { d_symbols->reset(); }

void EpDetector::restart()
{
    if (decoded()) {
        settle(0.0F);
        return;
    }
    d_symbols->reset();
    std::fill(d_prior.means.begin(), d_prior.means.end(), Complex{});
    for (const Index row : d_frame.data_rows) {
        d_prior.variances[row] = 1.0F;
    }
    d_prior_variance = d_posterior_variance = 1.0F;
    d_prior_is_blank = true;
    d_feedback_is_prior = false;
}

float EpDetector::mean_variance(const SymbolBeliefs& beliefs) const
{
    float sum = 0.0F;
    for (const Index row : d_frame.data_rows) {
        sum += beliefs.variances[row];
    }
    return sum / static_cast<float>(d_frame.data_row_count);
}

/// No model is exact, so a variance is raised to what the symbols' own scatter shows.
void EpDetector::calibrate(float inflation)
{
    d_modelled_variance = d_decision_distance = 0.0F;
    for (const std::vector<Band>& runs : d_bands) {
        float distance = 0.0F;
        float modelled = 0.0F;
        Index rows = 0;
        for (const Band& run : runs) {
            distance += d_distance.constellation().error_energy(
                &d_extrinsic.means[run.first_row * d_width], run.rows * d_width);
            for (Index row = run.first_row; row < run.first_row + run.rows; ++row, ++rows) {
                float& variance = d_extrinsic.variances[row];
                variance = std::max(inflation * variance, least_variance);
                modelled += variance;
            }
        }
        d_decision_distance += distance / static_cast<float>(d_frame.data_symbols);
        d_modelled_variance += modelled / static_cast<float>(d_frame.data_row_count);
        const float excess = d_distance.least_variance(distance, rows * d_width) -
                             modelled / static_cast<float>(rows);
        for (const Band& run : runs) {
            for (Index row = run.first_row; excess > 0.0F && row < run.first_row + run.rows;
                 ++row) {
                d_extrinsic.variances[row] += excess;
            }
        }
    }
    d_extrinsic_variance = mean_variance(d_extrinsic);
}

bool EpDetector::is_hopeless() const
{
    // In a group, a silent UT that fed symbols back would grow by taking the others' signal.
    const float heard_shortfall = d_frame.group.empty() ? 10.0F : 4.5F;
    const float shortfall = d_is_heard ? heard_shortfall : 3.0F;
    const float limit =
        is_coded() ? std::max(shortfall / d_symbols->threshold(), 2.0F) : std::min(shortfall, 4.0F);
    return !decoded() && !(d_extrinsic_variance < limit);
}

void EpDetector::detect(float inflation)
{
    calibrate(inflation);
    if (is_hopeless()) {
        restart();
        return;
    }
    d_symbols->posterior(d_extrinsic, d_posterior);
    d_posterior_variance = mean_variance(d_posterior);
}

void EpDetector::update_prior(const Schedule& schedule)
{
    if (decoded()) {
        settle(0.0F);
        return;
    }
    if (is_hopeless()) {
        return;
    }
    const float step = schedule.damping;
    for (const Index row : d_frame.data_rows) {
        const float extrinsic = d_extrinsic.variances[row];
        const float posterior =
            std::clamp(schedule.row_share * d_posterior.variances[row] +
                           (1.0F - schedule.row_share) * d_posterior_variance,
                       1e-2F * std::min(extrinsic, 1.0F), schedule.variance_cap * extrinsic);
        // No prior is wider than the constellation, and the means must match the variance taken.
        const float excess = std::min(posterior / (extrinsic - posterior), 1.0F / extrinsic);
        d_prior.variances[row] += step * (extrinsic * excess - d_prior.variances[row]);
        const std::array<float, 3> weights{1.0F - step, step * (1.0F + excess), -step * excess};
        for (Index i = row * d_width; i < (row + 1) * d_width; ++i) {
            d_prior.means[i] = weights[0] * d_prior.means[i] + weights[1] * d_posterior.means[i] +
                               weights[2] * d_extrinsic.means[i];
        }
    }
    if (schedule.rescales_prior) {
        rescale_prior();
    }
    d_prior_variance = mean_variance(d_prior);
    d_prior_is_blank = d_feedback_is_prior = false;
}

/// EP's prior means are unbiased regressors only while the extrinsic model is right. A gain error
/// inflates them, and a channel fitted to them then shrinks. Least squares restores their scale.
void EpDetector::rescale_prior()
{
    double along = 0.0;
    double power = 1e-9;
    for_each_run(d_frame.first_data_row, d_frame.data_row_count, d_frame.ut.delay_bins,
                 [&](Index /*done*/, Index row, Index rows) {
                     const Complex* prior = &d_prior.means[row * d_width];
                     const Complex* posterior = &d_posterior.means[row * d_width];
                     along += inner_product(prior, posterior, rows * d_width).real();
                     power += energy(prior, rows * d_width);
                 });
    const double factor = std::clamp<double>(along / power, 0.0, 2.0);
    scale(d_prior.means.data(), d_prior.means.data(), static_cast<float>(factor), d_frame.bins);
}

void EpDetector::settle(float variance)
{
    d_prior.means = d_posterior.means;
    for (const Index row : d_frame.data_rows) {
        d_prior.variances[row] = variance;
    }
    d_prior_variance = variance;
    d_prior_is_blank = d_feedback_is_prior = false;
}

void EpDetector::feed_back(Feedback feedback)
{
    d_feedback_is_prior = feedback == Feedback::prior || d_prior_is_blank;
    const SymbolBeliefs& beliefs = d_feedback_is_prior ? d_prior : d_posterior;
    d_feedback_variances = beliefs.variances;
    d_feedback_variance = d_feedback_is_prior ? d_prior_variance : d_posterior_variance;
    if (d_prior_is_blank) {
        d_sent = d_pilot;
        return;
    }
    d_frame.symbol_map().to_time(beliefs.means.data(), d_sent.data());
    scale_add(d_sent.data(), d_pilot.data(), 1.0F, d_frame.bins);
}

const Complex* EpDetector::feedback_less_prior()
{
    if (d_feedback_is_prior) {
        return nullptr;
    }
    d_frame.symbol_map().to_time(d_prior.means.data(), d_offset.data());
    for (Index n = 0; n < d_frame.bins; ++n) {
        d_offset[n] = d_sent[n] - d_pilot[n] - d_offset[n];
    }
    return d_offset.data();
}

float EpDetector::posterior_distance() const
{
    float sum = 0.0F;
    for_each_run(d_frame.first_data_row, d_frame.data_row_count, d_frame.ut.delay_bins,
                 [&](Index /*done*/, Index row, Index rows) {
                     sum += squared_distance(&d_extrinsic.means[row * d_width],
                                             &d_posterior.means[row * d_width], rows * d_width);
                 });
    return std::max(sum / static_cast<float>(d_frame.data_symbols), least_variance);
}

/// The loop stops when every decision is sure, however high its own variance still is.
float EpDetector::symbol_variance() const
{
    constexpr float sure_variance = 1e-4F;
    return !is_coded() && d_posterior_variance < sure_variance
               ? std::max(d_decision_distance, least_variance)
               : d_extrinsic_variance;
}

void EpDetector::symbols(Complex* symbols) const
{
    read_data_bins(d_frame, d_extrinsic.means.data(), 1.0F, symbols);
}

void EpDetector::soft_bits(const Complex* symbols, float* ratios) const
{
    if (decoded()) {
        d_symbols->soft_bits(ratios);
    } else {
        d_distance.constellation().soft_bits(symbols, d_frame.data_symbols, symbol_variance(),
                                             ratios);
    }
}

} // namespace gr::zakotfs::kernel
