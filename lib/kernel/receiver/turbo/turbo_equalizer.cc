// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "core/vector_ops.h"
#include "receiver/turbo/antenna_branch.h"
#include "receiver/turbo/doppler_evidence.h"
#include "receiver/turbo/priors.h"
#include "receiver/turbo/stray_paths.h"
#include "receiver/turbo/turbo_receiver.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

/// A frame is done when its symbols' mean posterior variance is this low.
constexpr float certain_variance = 1e-4F;
/// Times that a frame is received afresh with a wider model.
constexpr int most_widenings = 3;

/// How long a frame is worked on. With a guard and no code, it converges in a few large steps. Else
/// it climbs slowly, and may then fall into place.
struct Schedule {
    explicit Schedule(const FrameGeometry& frame, int max_rounds)
    {
        const bool coded = frame.ut.code_rate > 0.0;
        const bool quick = frame.has_guard() && !coded;
        rounds = quick ? max_rounds : 4 * max_rounds;
        steps = coded ? 1 : 2;
        patience = quick ? 1 : 2 * std::max(3, frame.ut.bits_per_symbol);
        stalled_share = quick ? 0.9F : 0.97F;
        leverage = quick ? 4.0F : 0.0F;
        sharpens = !quick;
        guess = quick ? EpDetector::Guess::posterior : EpDetector::Guess::prior;
    }
    EpDetector::Guess guess;
    bool sharpens;
    int rounds;
    int steps;    ///< of EP in each round but the first
    int patience; ///< rounds in a row that may keep `stalled_share` of the least variance so far
    float stalled_share;
    /// Error variance added for each channel parameter a sample; with it the soft bits predict the
    /// BER.
    float leverage;
};

class TurboReceiver final : public TurboEqualizer
{
public:
    TurboReceiver(const FrameGeometry& frame, int max_rounds)
        : d_frame(frame),
          d_schedule(frame, max_rounds),
          d_constellation(frame.ut.bits_per_symbol),
          d_models(Whitener::whitened(frame)),
          d_evidence(Whitener::whitened(frame), d_models.ladder()),
          // A coded frame that is searched is lost otherwise.
          d_strays(frame, frame.ut.code_rate > 0.0 ? 0.04F : StrayPaths::rarely),
          d_symbols(make_prior(frame)),
          d_detector(frame, d_schedule.guess),
          d_pilot(
              frame.pilot_pulses(static_cast<float>(frame.pilot_amplitude / frame.data_amplitude))),
          d_sent(frame.bins)
    {
        for (Index antenna = 0; antenna < frame.timeline.antennas; ++antenna) {
            d_branches.emplace_back(frame, antenna);
        }
    }

    const FrameGeometry& frame() const override { return d_frame; }

    FrameMetrics equalize(const Complex* grid, Complex* symbols) override
    {
        d_alive.clear();
        for (AntennaBranch& branch : d_branches) {
            branch.load(grid);
            grid += d_frame.bins;
            if (branch.alive()) {
                d_alive.push_back(&branch);
            }
        }
        if (!d_alive.empty()) {
            const int rounds = learn_extent();
            read_data_bins(d_frame, d_detector.extrinsic().means.data(), 1.0F, symbols);
            if (std::isfinite(energy(symbols, d_frame.data_symbols))) {
                return measure(symbols, rounds);
            }
        }
        d_alive.clear();
        std::fill_n(symbols, d_frame.data_symbols, Complex{});
        return {};
    }

    void set_measuring(bool measuring) override { d_measuring = measuring; }

    bool decoded_bits(float* soft_bits) override
    {
        if (d_symbols->decoded()) {
            d_symbols->soft_bits(soft_bits);
        }
        return d_symbols->decoded();
    }

    void taps(Complex* taps) override
    {
        const AntennaBranch& first = d_branches.front();
        if (d_alive.empty() || !first.alive()) {
            std::fill_n(taps, d_frame.support_window.size(), Complex{});
            return;
        }
        first.taps(taps);
    }

private:
    /// Receives the frame under the extent that its pilot suggests, and again under a wider one for
    /// as long as the fit leaves a path out. Returns the rounds taken.
    int learn_extent()
    {
        for (const AntennaBranch* branch : d_alive) {
            d_evidence.add(branch->received(), branch->pilot_noise());
        }
        Extent extent{0, 0, d_evidence.take_choice()};
        d_model = &d_models.at(extent);
        int rounds = receive();
        // Data under a spread pilot can make a channel look still, and then no stray path shows.
        const Extent planned = d_models.ladder().planned();
        if (extent.doppler < planned.doppler && d_frame.ut.code_rate > 0.0 &&
            !d_symbols->decoded()) {
            extent = planned;
            d_model = &d_models.at(extent);
            rounds += receive();
        }
        Extent best = extent;
        float least_variance = d_detector.extrinsic_variance();
        for (int pass = 0; pass < most_widenings; ++pass) {
            const Extent wider = needed_extent();
            if (wider == extent) {
                break;
            }
            extent = wider;
            d_model = &d_models.at(extent);
            rounds += receive();
            if (d_symbols->decoded() || d_detector.extrinsic_variance() < 1.2F * least_variance) {
                best = extent;
                least_variance = std::min(least_variance, d_detector.extrinsic_variance());
            }
        }
        // If a narrower model did well and these did worse, their peaks were no paths.
        if (!(best == extent) && least_variance < 0.25F) {
            d_model = &d_models.at(best);
            rounds += receive();
        }
        return rounds;
    }

    const AntennaBranch& clearest() const
    {
        return **std::max_element(
            d_alive.begin(), d_alive.end(),
            [](const AntennaBranch* a, const AntennaBranch* b) { return a->snr() < b->snr(); });
    }

    Extent needed_extent()
    {
        const AntennaBranch& branch = clearest();
        if (d_symbols->decoded() || (d_detector.posterior_variance() < 10.0F * certain_variance &&
                                     branch.noise() < 3.0F * branch.pilot_noise())) {
            return d_model->extent;
        }
        const Index rows = d_frame.ut.delay_bins;
        const Index taps = d_model->frame.max_delay_bins;
        // Posterior means that are in doubt are correlated with their own residual, by about their
        // variance.
        const float doubt = d_schedule.guess == EpDetector::Guess::posterior
                                ? d_detector.posterior_variance()
                                : 0.0F;
        const float least_power = (d_frame.ut.bits_per_symbol <= 2 ? 1e-3F : 1e-4F) +
                                  std::min(2.0F * doubt * doubt, 0.02F);
        const auto peak =
            d_strays.strongest(branch.residual(), branch.precisions(), d_sent.data(),
                               -std::min(rows / 4, 3 + taps / 2 + d_model->early),
                               std::min(rows / 2, 2 * taps + 6 + rows / 32), least_power);
        return peak ? d_models.ladder().widened(d_model->extent, peak->delay, peak->doppler)
                    : d_model->extent;
    }

    void guess_pulses()
    {
        std::copy(d_pilot.begin(), d_pilot.end(), d_sent.begin());
        scale_add(d_sent.data(), d_detector.soft_pulses(), 1.0F, d_frame.bins);
    }

    int receive()
    {
        d_detector.reset();
        d_symbols->reset();
        for (AntennaBranch* branch : d_alive) {
            branch->begin(*d_model);
        }
        const float threshold = d_symbols->threshold();
        const float hopeless_variance = threshold > 0.0F ? std::max(10.0F / threshold, 2.0F) : 4.0F;
        float least_variance = 1.0F;
        int round = 0;
        for (int stalled = 0; round < d_schedule.rounds && stalled < d_schedule.patience;) {
            guess_pulses();
            for (AntennaBranch* branch : d_alive) {
                branch->fit(d_detector, d_sent.data(), round,
                            d_schedule.sharpens && round > 0 &&
                                d_detector.guess_variance() > 0.05F);
            }
            detect(round++);
            const float variance = d_detector.posterior_variance();
            const bool certain = round > 1 && variance < certain_variance && threshold == 0.0F;
            if (certain || d_symbols->decoded() ||
                d_detector.extrinsic_variance() > hopeless_variance) {
                break;
            }
            stalled =
                round > 2 && variance > d_schedule.stalled_share * least_variance ? stalled + 1 : 0;
            least_variance = stalled == 0 ? variance : least_variance;
        }
        return round;
    }

    void detect(int round)
    {
        // A channel fitted to the soft symbols leans their way, right or wrong.
        const float freedom = clearest().estimator().degrees_of_freedom();
        const float inflation =
            round == 0 ? 1.0F
                       : 1.0F + d_schedule.leverage * freedom / static_cast<float>(d_frame.bins);
        for (int step = 0; step < (round == 0 ? 1 : d_schedule.steps); ++step) {
            LinearStage::Levels precisions{};
            LinearStage::Levels shares{};
            float total = 1e-30F;
            for (std::size_t antenna = 0; antenna < d_branches.size(); ++antenna) {
                const AntennaBranch& branch = d_branches[antenna];
                precisions[antenna] = branch.precision();
                shares[antenna] =
                    branch.alive() ? precisions[antenna] * branch.channel_power() : 0.0F;
                total += shares[antenna];
            }
            const LinearStage::Fit fit =
                d_detector.iterate(*d_model->linear, *d_symbols, precisions, inflation);
            for (AntennaBranch* branch : d_alive) {
                const auto antenna = branch - d_branches.data();
                branch->learn_noise(fit.residual_energy[antenna],
                                    fit.degrees_of_freedom * shares[antenna] / total);
            }
            if (d_symbols->decoded() || d_detector.posterior_variance() < certain_variance) {
                break;
            }
        }
    }

    FrameMetrics measure(const Complex* symbols, int rounds)
    {
        FrameMetrics metrics;
        metrics.valid = true;
        metrics.decoded = d_symbols->decoded();
        metrics.iterations = rounds;
        metrics.symbol_variance = std::max(d_detector.extrinsic_variance(), 1e-9F);
        if (!d_measuring) {
            return metrics;
        }
        if (metrics.decoded && !d_frame.has_guard()) { // only the decoded symbols show the noise
            d_detector.settle();
            guess_pulses();
            for (AntennaBranch* each : d_alive) {
                each->measure(d_detector, d_sent.data());
            }
        }
        const AntennaBranch& branch = clearest();
        float snr = 1e-10F;
        for (const AntennaBranch* each : d_alive) {
            snr += each->snr();
        }
        metrics.noise_variance = branch.noise() * branch.input_scale() * branch.input_scale();
        metrics.evm = std::sqrt(d_constellation.error_energy(symbols, d_frame.data_symbols) /
                                static_cast<float>(d_frame.data_symbols));
        d_model->measure(branch.estimator(), metrics);
        complete_metrics(d_frame, snr, metrics);
        // What the fit cannot explain passes for noise, but a guard shows the true level.
        metrics.resolved = metrics.decoded || branch.noise() < 3.0F * branch.pilot_noise() ||
                           d_detector.extrinsic_variance() < 0.05F;
        return metrics;
    }

    FrameGeometry d_frame;
    Schedule d_schedule;
    Constellation d_constellation;
    ChannelModels d_models;
    ChannelModel* d_model = nullptr;
    DopplerEvidence d_evidence;
    StrayPaths d_strays;
    std::unique_ptr<SymbolPrior> d_symbols;
    EpDetector d_detector;
    std::vector<AntennaBranch> d_branches;
    std::vector<AntennaBranch*> d_alive;
    Buffer<Complex> d_pilot;
    Buffer<Complex> d_sent;
    bool d_measuring = true;
};

} // namespace

float quietest_row(const FrameGeometry& frame, const Complex* grid)
{
    const Index rows = frame.ut.delay_bins;
    const Index width = frame.ut.doppler_bins;
    double least = HUGE_VAL;
    for (Index row = frame.data_row_count; row < rows; ++row) {
        least =
            std::min(least, energy(grid + wrap(frame.first_data_row + row, rows) * width, width));
    }
    return static_cast<float>(least) / static_cast<float>(width);
}

void complete_metrics(const FrameGeometry& frame, float snr, FrameMetrics& metrics)
{
    const UtConfig& ut = frame.ut;
    const double symbol_energy = frame.data_amplitude * frame.data_amplitude / from_db(ut.power_db);
    metrics.snr_db = 10.0 * std::log10(snr / symbol_energy);
    // The rms Doppler never exceeds the largest. The margins cover the estimates' own errors.
    metrics.outside_plan = std::hypot(metrics.mean_doppler, metrics.doppler_spread) >
                               1.1 * ut.max_doppler + 0.15 / frame.duration ||
                           metrics.delay_extent > 1.25 * ut.max_delay + 0.25 / frame.bandwidth;
}

std::unique_ptr<TurboEqualizer> make_banded_turbo(const FrameGeometry& frame, int max_rounds)
{
    return std::make_unique<TurboReceiver>(frame, max_rounds);
}

} // namespace gr::zakotfs::kernel
