// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/basis_estimator.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

/// Symbols surer than this make a sparse prior needless.
constexpr float sparse_variance = 0.05F;
/// In a group, a UT whose pilot is weaker than this at each antenna is taken as silent for a round.
constexpr float least_pilot_snr = 5.0F;

} // namespace

BasisEstimator::Branch::Branch(const FrameGeometry& frame)
    : edges(frame), cleaned(frame.bins), row_precisions(frame.ut.delay_bins), precisions(frame.bins)
{
}

BasisEstimator::BasisEstimator(const Group& uts, const AntennaSamples& antennas, Feedback feedback)
    : d_frame(uts.front().frame()),
      d_array(antennas),
      d_feedback(feedback),
      d_error_weight(d_frame.has_guard() || d_frame.ut.bits_per_symbol <= 2 ? 1.0F : 0.2F),
      d_models(uts.size()),
      d_powers(uts.size()),
      d_order(uts.size()),
      d_is_silent(uts.size()),
      d_branches(d_frame.timeline.antennas, Branch(d_frame)),
      d_residuals(d_frame.timeline.antennas * d_frame.bins)
{
}

TapRange BasisEstimator::solved_taps() const
{
    Index first = 0;
    Index last = 0;
    for (const ChannelModel* model : d_models) {
        first = std::min(first, -model->early - model->solved_margin);
        last = std::max(last, model->frame.max_delay_bins + model->solved_margin);
    }
    return {first, last - first + 1};
}

void BasisEstimator::begin()
{
    Index delay_bins = 0;
    double doppler = 0.0;
    for (Index ut = 0; ut < size(); ++ut) {
        ChannelModel& model = *d_models[ut];
        model.fit.reset(antennas(), 1.0F / static_cast<float>(size()));
        d_powers[ut].fill(model.power(0));
        delay_bins = std::max(delay_bins, model.frame.max_delay_bins);
        doppler = std::max(doppler, model.frame.ut.max_doppler);
    }
    std::iota(d_order.begin(), d_order.end(), 0);
    for (Index antenna = 0; antenna < antennas(); ++antenna) {
        Branch& branch = d_branches[antenna];
        branch.edges.reset(d_models.front()->frame, delay_bins, doppler);
        std::copy_n(d_array.received(antenna), d_frame.bins, branch.cleaned.begin());
        branch.noise = std::max((d_frame.has_guard() ? 0.5F : 0.1F) * d_array.pilot_noise(antenna),
                                least_noise);
    }
}

/// A lone UT's output would only be put back for its fit.
void BasisEstimator::cancel_all(const Group& uts)
{
    for (Index antenna = 0; antenna < antennas(); ++antenna) {
        std::copy_n(d_branches[antenna].cleaned.data(), d_frame.bins, residual_of(antenna));
    }
    for (const Index ut : d_order) {
        ChannelFit& fit = d_models[ut]->fit;
        fit.set_input(uts[ut].sent());
        for (Index antenna = 0; size() > 1 && antenna < antennas(); ++antenna) {
            fit.cancel(antenna, residual_of(antenna));
        }
    }
}

float BasisEstimator::fitted_dimensions(Index antenna) const
{
    float freedom = 0.0F;
    for (const ChannelModel* model : d_models) {
        freedom += model->fit.degrees_of_freedom(antenna);
    }
    return freedom;
}

float BasisEstimator::residual_power(Index antenna)
{
    const auto bins = static_cast<float>(d_frame.bins);
    return std::max(static_cast<float>(energy(residual_of(antenna), d_frame.bins)) /
                        std::max(bins - fitted_dimensions(antenna), 0.3F * bins),
                    least_noise);
}

/// The feedback's variance is noise to the fit, on the rows that the channel spreads it to.
void BasisEstimator::weigh_samples(const Group& uts, Index antenna)
{
    Branch& branch = d_branches[antenna];
    std::vector<float>& variances = branch.row_precisions;
    const Index rows = d_frame.ut.delay_bins;
    if (size() > 1) {
        // One UT's fit changes what disturbs the next faster than the noise is learnt.
        std::fill(variances.begin(), variances.end(), residual_power(antenna));
    } else {
        const ChannelModel& model = *d_models.front();
        const Index margin = std::min(near_margin, model.fit.reach() - model.early);
        const float far =
            std::max(0.0F, channel_power(0, antenna) - model.power_within(antenna, margin));
        std::fill(variances.begin(), variances.end(),
                  branch.noise + far * uts.front().feedback_variance());
        const float* profile = &model.fit.delay_profile(antenna)[model.fit.reach()];
        const std::vector<float>& sent = uts.front().feedback_variances();
        for (Index delay = -model.early - margin; delay <= model.frame.max_delay_bins + margin;
             ++delay) {
            const float power = std::max(0.0F, profile[delay]);
            for_each_run(delay, rows, rows, [&](Index source, Index row, Index count) {
                for (Index i = 0; i < count; ++i) {
                    variances[row + i] += power * sent[source + i];
                }
            });
        }
    }
    for (float& value : variances) {
        value = 1.0F / value;
    }
    const float* weights = branch.edges.weights();
    for (Index start = 0; start < d_frame.bins; start += rows) {
        for (Index row = 0; row < rows; ++row) {
            branch.precisions[start + row] =
                branch.row_precisions[row] * weights[start + row] * weights[start + row];
        }
    }
}

void BasisEstimator::fit(const EpDetector& detector, Index ut)
{
    ChannelFit& fit = d_models[ut]->fit;
    const Index pilot_row = d_frame.ut.pilot_delay_bin;
    const Index data_row = d_frame.data_rows[d_frame.data_rows.size() / 2];
    const float data_energy = static_cast<float>(d_frame.data_symbols) *
                              std::max(0.0F, 1.0F - detector.feedback_variance());
    for (Index antenna = 0; antenna < antennas(); ++antenna) {
        const Branch& branch = d_branches[antenna];
        const float pilot = detector.pilot_energy() * branch.row_precisions[pilot_row];
        const float data = data_energy * branch.row_precisions[data_row];
        if (size() > 1) {
            fit.restore(antenna, residual_of(antenna));
        }
        fit.fit(antenna, branch.precisions.data(), pilot / (pilot + data), residual_of(antenna));
    }
}

/// So far under another UT, beyond what the plan says, a pilot is that UT's model error.
bool BasisEstimator::is_buried(const Group& uts, Index ut) const
{
    const auto gain = [&](Index each) {
        return d_models[each]->fit.prior_power() / from_db(uts[each].frame().ut.power_db);
    };
    return gain(ut) < 1e-3 * gain(d_order.front());
}

void BasisEstimator::fit_all(const Group& uts, bool sparse)
{
    for (const Index ut : d_order) {
        ChannelModel& model = *d_models[ut];
        const EpDetector& detector = uts[ut];
        float precision = 0.0F;
        for (Index antenna = 0; antenna < antennas(); ++antenna) {
            weigh_samples(uts, antenna);
            precision = std::max(precision, d_branches[antenna].row_precisions.front());
        }
        fit(detector, ut);
        if (size() > 1) {
            // The samples' power says nothing of one UT's share in it, which may be none.
            constexpr int most_refits = 2;
            for (int refit = 0; refit <= most_refits; ++refit) {
                const float assumed = model.fit.prior_power();
                model.fit.learn_prior_power(0.5F / (precision * detector.pilot_energy()));
                if (refit == most_refits ||
                    std::abs(std::log(model.fit.prior_power() / assumed)) < 0.5F) {
                    break;
                }
                fit(detector, ut);
            }
        }
        const float pilot_snr = model.fit.prior_power() * precision * detector.pilot_energy();
        if (d_is_silent[ut] || (size() > 1 && (pilot_snr < least_pilot_snr || is_buried(uts, ut)) &&
                                !detector.decoded())) {
            model.fit.discard(d_residuals.data());
        } else if (sparse && (detector.feedback_variance() > sparse_variance || size() > 1)) {
            model.fit.sparsify(d_residuals.data());
        }
        for (Index antenna = 0; antenna < antennas(); ++antenna) {
            d_powers[ut][antenna] = model.power(antenna);
        }
    }
    std::stable_sort(d_order.begin(), d_order.end(), [this](Index a, Index b) {
        return d_models[a]->fit.prior_power() > d_models[b]->fit.prior_power();
    });
}

/// A fit is weighted by the residual before it. One that shrinks the residual much, as that of a
/// strong UT does once it has decoded, was held back by those weights.
void BasisEstimator::fit_until_settled(const Group& uts, bool sparse)
{
    constexpr int most_sweeps = 3;
    for (int sweep = 0; sweep < (size() > 1 ? most_sweeps : 1); ++sweep) {
        const float before = size() > 1 ? residual_power(0) : 0.0F;
        fit_all(uts, sparse);
        if (size() > 1 && residual_power(0) > 0.25F * before) {
            break;
        }
    }
}

/// A fit with leverage h takes that share of each sample's error into the channel, and so hides it
/// from the detector, which then believes its own feedback. Had the sample been left out of the
/// fit, its residual would be 1 / (1 - h) times as large. With a guard, the pilot's rows bear most
/// of h.
float BasisEstimator::leave_one_out_gain(const Group& uts, Index antenna) const
{
    constexpr float most_leverage = 0.3F;
    if (d_frame.has_guard() || size() > 1 || uts.front().decoded()) {
        return 1.0F;
    }
    const float share = fitted_dimensions(antenna) / static_cast<float>(d_frame.bins);
    return 1.0F / (1.0F - std::min(share, most_leverage));
}

void BasisEstimator::update_noise(const Group& uts, Index antenna, int round)
{
    Branch& branch = d_branches[antenna];
    float power = 0.0F;
    branch.error_power = branch.uncancelled = 0.0F;
    for (Index ut = 0; ut < size(); ++ut) {
        const ChannelModel& model = *d_models[ut];
        const float own = channel_power(ut, antenna);
        power += own;
        branch.error_power += model.fit.error_power(antenna);
        branch.uncancelled +=
            std::max(0.0F, own - model.power_within(antenna, model.solved_margin)) *
            uts[ut].feedback_variance();
    }
    const float unexplained = 1.0F - power - branch.error_power;
    if (round == 0 && !d_frame.has_guard()) {
        // No row shows the noise alone. It is what the channels' power leaves of the total.
        branch.noise = std::max(unexplained, least_first_noise);
    }
    // An antenna whose fit misses the samples' power by far holds something else, however quiet its
    // guard is, and must not outvote the others.
    branch.noise_floor =
        antennas() > 1 && d_frame.has_guard()
            ? std::clamp(std::abs(unexplained) - power_tolerance, least_noise, 1.0F)
            : least_noise;
    if (size() > 1) {
        // The estimate lags a round behind a strong UT's cancellation.
        branch.noise = std::min(branch.noise, residual_power(antenna));
    }
    branch.noise = std::max(branch.noise, branch.noise_floor);
}

void BasisEstimator::estimate(const Group& uts, int round)
{
    if (round == 0) {
        begin();
    }
    cancel_all(uts);
    // The sparse prior is learnt from EP's prior means, since the posterior's lean towards the fit.
    fit_until_settled(uts, d_feedback == Feedback::prior && round >= (size() > 1 ? 2 : 1));
    for (Index antenna = 0; antenna < antennas(); ++antenna) {
        if (round > 0) {
            d_branches[antenna].edges.update(residual_of(antenna),
                                             d_branches[antenna].cleaned.data());
        }
        update_noise(uts, antenna, round);
        d_branches[antenna].residual_gain = round > 0 ? leave_one_out_gain(uts, antenna) : 1.0F;
    }
}

void BasisEstimator::measure_noise(const Group& uts)
{
    PostFitResidual left;
    for (Branch& branch : d_branches) {
        // The noise so far holds the first fit's error, and would hold this one back.
        branch.noise = std::max(0.03F * branch.noise, least_noise);
    }
    cancel_all(uts);
    fit_until_settled(uts, false);
    for (Index antenna = 0; antenna < antennas(); ++antenna) {
        left.energy[antenna] = static_cast<float>(energy(residual_of(antenna), d_frame.bins));
        left.dimensions[antenna] = static_cast<float>(d_frame.bins);
    }
    learn_noise(left);
}

void BasisEstimator::learn_noise(const PostFitResidual& left)
{
    const float least_spare =
        (d_frame.has_guard() ? 0.1F : 0.02F) * static_cast<float>(d_frame.bins);
    for (Index antenna = 0; antenna < antennas(); ++antenna) {
        // The residual is spread over the dimensions that neither fit has used up.
        float spare = left.dimensions[antenna];
        const float freedom = fitted_dimensions(antenna);
        spare = size() > 1 ? spare * (1.0F - freedom / static_cast<float>(d_frame.bins))
                           : spare - freedom;
        Branch& branch = d_branches[antenna];
        branch.noise =
            std::max(left.energy[antenna] / std::max(spare, least_spare), branch.noise_floor);
    }
}

float BasisEstimator::precision(Index antenna) const
{
    const Branch& branch = d_branches[antenna];
    const float gain = branch.residual_gain;
    // A leave-one-out residual holds the fit's error already.
    const float error = gain > 1.0F ? 0.0F : d_error_weight * branch.error_power;
    return 1.0F / (gain * gain * branch.noise + branch.uncancelled + error);
}

float BasisEstimator::leverage(Index ut) const
{
    return d_models[ut]->fit.degrees_of_freedom(best_antenna(ut, antennas())) /
           static_cast<float>(d_frame.bins);
}

SeparableChannel& BasisEstimator::separable(Index ut, Index antenna)
{
    return d_models[ut]->fit.channel(antenna);
}

void BasisEstimator::taps(Index ut, Index antenna, Complex* taps)
{
    separable(ut, antenna).effective_taps(d_frame.support_window, taps);
}

void BasisEstimator::measure(Index ut, Index antenna, FrameMetrics& metrics)
{
    d_models[ut]->measure(antenna, metrics);
}

} // namespace gr::zakotfs::kernel
