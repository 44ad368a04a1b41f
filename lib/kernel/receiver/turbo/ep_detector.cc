// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/ep_detector.h"

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

EpDetector::EpDetector(const FrameGeometry& frame, Guess guess)
    : d_guess(guess),
      d_width(frame.ut.doppler_bins),
      d_own_share(frame.has_guard() ? 0.8F : 0.0F),
      d_most_kept(frame.ut.code_rate > 0.0 ? 0.95F : 0.8F),
      d_zak(frame.ut.delay_bins, d_width),
      d_prior(frame),
      d_extrinsic(frame),
      d_posterior(frame),
      d_soft_pulses(frame.bins)
{
    for (Index i = 0; i < frame.data_row_count; ++i) {
        d_rows.push_back((frame.first_data_row + i) % frame.ut.delay_bins);
    }
    reset();
}

void EpDetector::reset()
{
    std::fill(d_prior.means.begin(), d_prior.means.end(), Complex{});
    std::fill(d_soft_pulses.begin(), d_soft_pulses.end(), Complex{});
    for (const Index row : d_rows) {
        d_prior.variances[row] = d_posterior.variances[row] = 1.0F;
    }
    d_posterior_variance = d_guess_variance = 1.0F;
}

LinearStage::Fit EpDetector::iterate(LinearStage& linear, SymbolPrior& symbols,
                                     const LinearStage::Levels& precisions, float inflation)
{
    const LinearStage::Fit fit = linear.estimate(d_prior, precisions, inflation, d_extrinsic);
    symbols.posterior(d_extrinsic, d_posterior);
    const auto rows = static_cast<float>(d_rows.size());
    d_extrinsic_variance = d_posterior_variance = 0.0F;
    for (const Index row : d_rows) {
        d_extrinsic_variance += d_extrinsic.variances[row] / rows;
        d_posterior_variance += d_posterior.variances[row] / rows;
    }
    update_prior();
    d_guess_variance = 0.0F;
    for (const Index row : d_rows) {
        d_guess_variance += guess().variances[row] / rows;
    }
    d_zak.to_time(guess().means.data(), d_soft_pulses.data());
    return fit;
}

void EpDetector::settle()
{
    d_prior = d_posterior;
    d_guess_variance = d_posterior_variance;
    d_zak.to_time(d_posterior.means.data(), d_soft_pulses.data());
}

/// The new prior is the posterior with the extrinsic message divided out.
void EpDetector::update_prior()
{
    const float step = d_guess == Guess::prior ? 0.8F : 0.7F; // undamped, the iteration oscillates
    for (const Index row : d_rows) {
        const float extrinsic = d_extrinsic.variances[row];
        const float posterior = std::clamp(
            d_own_share * d_posterior.variances[row] + (1.0F - d_own_share) * d_posterior_variance,
            1e-2F * std::min(extrinsic, 1.0F), d_most_kept * extrinsic);
        const float excess = posterior / (extrinsic - posterior);
        d_prior.variances[row] +=
            step * (std::min(extrinsic * excess, 1.0F) - d_prior.variances[row]);
        for (Index i = row * d_width; i < (row + 1) * d_width; ++i) {
            const Complex mean =
                d_posterior.means[i] + excess * (d_posterior.means[i] - d_extrinsic.means[i]);
            d_prior.means[i] += step * (mean - d_prior.means[i]);
        }
    }
}

} // namespace gr::zakotfs::kernel
