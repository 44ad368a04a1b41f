// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "core/vector_ops.h"
#include "receiver/turbo/priors.h"
#include "receiver/turbo/stray_paths.h"
#include "receiver/turbo/turbo_receiver.h"
#include "receiver/wide/spectral_lmmse.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>

namespace gr::zakotfs::kernel {

namespace {

/// A frame is done when its symbols' mean posterior variance is this low.
constexpr float certain_variance = 1e-4F;
/// Under this it is no worse for whatever the model has left out.
constexpr float harmless_variance = 2e-3F;

/// The turbo receiver on short spectra, whose cost for a symbol grows only with the logarithm of
/// the taps. A frame that shows a path outside its model goes to the banded receiver, which learns
/// the extent.
class WideReceiver final : public TurboEqualizer
{
public:
    WideReceiver(const FrameGeometry& frame, int max_rounds)
        : d_frame(frame),
          d_max_rounds(max_rounds),
          d_segments(frame),
          d_zak(frame.ut.delay_bins, frame.ut.doppler_bins),
          d_constellation(frame.ut.bits_per_symbol),
          d_symbols(make_prior(frame)),
          d_linear(d_segments),
          d_strays(frame),
          d_branches(frame.timeline.antennas, SpectralBranch(d_frame, d_segments)),
          d_extrinsic(frame),
          d_posterior(frame),
          d_prior(frame.bins),
          d_pilot(
              frame.pilot_pulses(static_cast<float>(frame.pilot_amplitude / frame.data_amplitude))),
          d_sent(frame.bins),
          d_correction(frame.bins),
          d_pilot_spectra(d_segments.count * d_segments.size),
          d_sent_spectra(d_pilot_spectra.size()),
          d_ones(frame.bins, 1.0F)
    {
        d_segments.analyse(d_pilot.data(), d_pulses, d_pilot_spectra.data());
        d_alive.reserve(d_branches.size());
    }

    const FrameGeometry& frame() const override { return d_frame; }
    void set_measuring(bool measuring) override { d_measuring = measuring; }

    FrameMetrics equalize(const Complex* grid, Complex* symbols) override
    {
        d_alive.clear();
        d_symbols->reset();
        for (std::size_t antenna = 0; antenna < d_branches.size(); ++antenna) {
            if (d_branches[antenna].load(grid + antenna * d_frame.bins)) {
                d_alive.push_back(&d_branches[antenna]);
            }
        }
        d_handed_over = false;
        if (d_alive.empty()) {
            std::fill_n(symbols, d_frame.data_symbols, Complex{});
            return {};
        }
        const int rounds = receive();
        read_data_bins(d_frame, d_extrinsic.means.data(), 1.0F, symbols);
        // The banded receiver is the surer on a dense constellation, unless the first round found
        // no signal.
        const bool failed = d_frame.ut.bits_per_symbol > 2 && !d_symbols->decoded() && rounds > 1;
        d_handed_over = failed || !std::isfinite(d_evm) || misses_a_path();
        if (!d_handed_over) {
            return measure(rounds);
        }
        if (!d_banded) {
            d_banded = make_banded_turbo(d_frame, d_max_rounds);
        }
        d_banded->set_measuring(d_measuring);
        return d_banded->equalize(grid, symbols);
    }

    bool decoded_bits(float* soft_bits) override
    {
        if (d_handed_over) {
            return d_banded->decoded_bits(soft_bits);
        }
        if (d_symbols->decoded()) {
            d_symbols->soft_bits(soft_bits);
        }
        return d_symbols->decoded();
    }

    void taps(Complex* taps) override
    {
        if (d_handed_over) {
            d_banded->taps(taps);
        } else if (d_alive.empty() || d_alive.front() != d_branches.data()) {
            std::fill_n(taps, d_frame.support_window.size(), Complex{});
        } else {
            d_alive.front()->taps(taps);
        }
    }

private:
    /// Calls visit(first row, first bin, bins) for each band of data rows. The window's ends
    /// cross-fade at the same rows of every delay period, so those are less sure than the rest.
    template <typename Visit>
    void for_bands(Visit visit) const
    {
        constexpr Index least_bins = 256;
        const Index width = d_frame.ut.doppler_bins;
        for_each_run(d_frame.first_data_row, d_frame.data_row_count, d_frame.ut.delay_bins,
                     [&](Index /*done*/, Index first, Index rows) {
                         const Index bands = std::clamp<Index>(rows * width / least_bins, 1, rows);
                         for (Index band = 0; band < bands; ++band) {
                             const Index row = first + band * rows / bands;
                             visit(row, row * width,
                                   (first + (band + 1) * rows / bands - row) * width);
                         }
                     });
    }

    int receive()
    {
        const bool quick = d_frame.has_guard() && d_frame.ut.code_rate == 0.0;
        const float threshold = d_symbols->threshold();
        const float hopeless_variance = threshold > 0.0F ? std::max(10.0F / threshold, 2.0F) : 4.0F;
        std::fill(d_prior.begin(), d_prior.end(), Complex{});
        d_prior_variance = 1.0F;
        float least_variance = HUGE_VALF;
        int round = 0;
        for (int stalled = 0;
             round < (quick ? 1 : 4) * d_max_rounds && stalled < (quick ? 1 : 3);) {
            if (round > 0) {
                update_prior();
            }
            observe(round);
            detect();
            ++round;
            if (d_symbols->decoded() ||
                (threshold == 0.0F && d_posterior_variance < certain_variance) ||
                !(d_extrinsic_variance < hopeless_variance)) {
                break;
            }
            stalled = round > 2 && d_posterior_variance > (quick ? 0.9F : 0.97F) * least_variance
                          ? stalled + 1
                          : 0;
            least_variance = std::min(least_variance, d_posterior_variance);
        }
        return round;
    }

    /// Returns the mean power of the pulses.
    float guess_pulses(const Complex* means)
    {
        d_zak.to_time(means, d_sent.data());
        scale_add(d_sent.data(), d_pilot.data(), 1.0F, d_frame.bins);
        d_segments.analyse(d_sent.data(), d_pulses, d_sent_spectra.data());
        return power_of(d_sent);
    }

    float power_of(const Buffer<Complex>& period) const
    {
        return inner_product(period.data(), period.data(), d_frame.bins).real() /
               static_cast<float>(d_frame.bins);
    }

    void observe(int round)
    {
        const float power = round == 0 ? power_of(d_pilot) : guess_pulses(d_prior.data());
        const Complex* sent = (round == 0 ? d_pilot_spectra : d_sent_spectra).data();
        for (SpectralBranch* branch : d_alive) {
            branch->cancel(sent);
            // The fit weighs all samples alike, so a guarded pilot is better alone while the data
            // is in doubt.
            if (!d_frame.has_guard() ||
                (round > 0 && d_prior_variance < 2.0F * branch->noise() + 0.05F)) {
                branch->refit(sent, power);
            }
            if (round == 0) {
                // What the channel's power leaves of the total is noise, and the fit's error acts
                // as more.
                const float rest = std::abs(1.0F - branch->channel_power());
                branch->set_noise(
                    d_frame.has_guard()
                        ? std::max(branch->noise() + branch->error_power(), rest - 0.4F)
                        : std::max(rest, 0.02F) + branch->error_power());
            }
        }
    }

    void detect()
    {
        const float gain = std::clamp(
            d_linear.correct(d_alive, d_prior_variance, d_correction.data()), 1e-5F, 1.0F - 1e-6F);
        Complex* means = d_extrinsic.means.data();
        d_zak.to_grid(d_correction.data(), means);
        const auto total = static_cast<float>(d_frame.data_symbols);
        const float expected = std::max(d_prior_variance * (1.0F / gain - 1.0F), 1e-9F);
        float distances = 0.0F;
        d_extrinsic_variance = d_posterior_variance = 0.0F;
        for_bands([&](Index row, Index bin, Index count) {
            scale(means + bin, means + bin, 1.0F / gain, count);
            scale_add(means + bin, &d_prior[bin], 1.0F, count);
            // The filters are not exact, and the symbols' distance to the nearest points shows
            // where. It understates a large error, so its excess counts more than once.
            const float distance = d_constellation.error_energy(means + bin, count);
            const float variance =
                std::max(expected, 2.5F * distance / static_cast<float>(count) - 1.6F * expected);
            std::fill_n(&d_extrinsic.variances[row], count / d_frame.ut.doppler_bins, variance);
            d_extrinsic_variance += variance * static_cast<float>(count) / total;
            distances += distance;
        });
        d_evm = std::sqrt(distances / total);
        d_symbols->posterior(d_extrinsic, d_posterior);
        for (const Index row : d_frame.data_rows) {
            d_posterior_variance +=
                d_posterior.variances[row] / static_cast<float>(d_frame.data_row_count);
        }
    }

    /// As EpDetector's. With thousands of symbols the variances are sure, and it needs no damping.
    void update_prior()
    {
        d_prior_variance = 0.0F;
        for_bands([&](Index row, Index bin, Index count) {
            const float extrinsic = d_extrinsic.variances[row];
            const float posterior =
                std::clamp(0.5F * (d_posterior.variances[row] + d_posterior_variance),
                           1e-2F * std::min(extrinsic, 1.0F), 0.8F * extrinsic);
            const float excess = posterior / (extrinsic - posterior);
            d_prior_variance += std::min(extrinsic * excess, 1.0F) * static_cast<float>(count) /
                                static_cast<float>(d_frame.data_symbols);
            scale(&d_prior[bin], &d_posterior.means[bin], 1.0F + excess, count);
            scale_add(&d_prior[bin], &d_extrinsic.means[bin], -excess, count);
        });
    }

    SpectralBranch& clearest() const
    {
        return **std::max_element(
            d_alive.begin(), d_alive.end(), [](const SpectralBranch* a, const SpectralBranch* b) {
                return a->channel_power() * b->noise() < b->channel_power() * a->noise();
            });
    }

    bool misses_a_path()
    {
        if (d_symbols->decoded() ||
            (d_symbols->threshold() == 0.0F && d_posterior_variance < harmless_variance)) {
            return false;
        }
        SpectralBranch& branch = clearest();
        guess_pulses(d_prior.data());
        branch.cancel(d_sent_spectra.data());
        const Index rows = d_frame.ut.delay_bins;
        const Index taps = d_frame.max_delay_bins;
        const float least_power =
            std::max(d_frame.ut.bits_per_symbol <= 2 ? 1e-3F : 1e-4F, 0.1F * branch.noise());
        return d_strays
            .strongest(branch.residual(), d_ones.data(), d_sent.data(),
                       -std::min(rows / 4, 3 + taps), std::min(rows / 2, 2 * taps + 6 + rows / 32),
                       least_power)
            .has_value();
    }

    FrameMetrics measure(int rounds)
    {
        FrameMetrics metrics;
        metrics.valid = true;
        metrics.decoded = d_symbols->decoded();
        metrics.iterations = rounds;
        metrics.symbol_variance = d_extrinsic_variance;
        if (!d_measuring) {
            return metrics;
        }
        if (rounds == 1 &&
            d_posterior_variance < harmless_variance) { // the pilot alone has shown no noise
            const float power = guess_pulses(d_posterior.means.data());
            for (SpectralBranch* branch : d_alive) {
                branch->cancel(d_sent_spectra.data());
                branch->refit(d_sent_spectra.data(), power);
                branch->measure_noise();
            }
        }
        float snr = 1e-10F;
        for (const SpectralBranch* branch : d_alive) {
            snr += branch->channel_power() / branch->noise();
        }
        SpectralBranch& branch = clearest();
        metrics.evm = d_evm;
        metrics.noise_variance = branch.noise() * branch.input_scale() * branch.input_scale();
        branch.measure(metrics);
        complete_metrics(d_frame, snr, metrics);
        return metrics;
    }

    FrameGeometry d_frame;
    int d_max_rounds;
    Segments d_segments;
    ZakTransform d_zak;
    Constellation d_constellation;
    std::unique_ptr<SymbolPrior> d_symbols;
    SpectralLmmse d_linear;
    StrayPaths d_strays;
    std::vector<SpectralBranch> d_branches;
    std::vector<SpectralBranch*> d_alive;
    std::unique_ptr<TurboEqualizer> d_banded;
    SymbolBeliefs d_extrinsic;
    SymbolBeliefs d_posterior;
    Buffer<Complex> d_prior; ///< its means, as a grid
    Buffer<Complex> d_pilot;
    Buffer<Complex> d_sent;
    Buffer<Complex> d_correction;
    Buffer<Complex> d_pulses;
    Buffer<Complex> d_pilot_spectra;
    Buffer<Complex> d_sent_spectra;
    std::vector<float> d_ones;
    float d_prior_variance = 1.0F;
    float d_extrinsic_variance = 1.0F;
    float d_posterior_variance = 1.0F;
    float d_evm = 0.0F;
    bool d_measuring = true;
    bool d_handed_over = false;
};

} // namespace

std::unique_ptr<TurboEqualizer> TurboEqualizer::make(const FrameGeometry& frame, int max_rounds,
                                                     bool banded)
{
    require(max_rounds >= 1 && max_rounds <= 10000, "max_rounds must lie between 1 and 10000");
    if (banded || !Segments::suit(frame)) {
        return make_banded_turbo(frame, max_rounds);
    }
    return std::make_unique<WideReceiver>(frame, max_rounds);
}

} // namespace gr::zakotfs::kernel
