// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "core/vector_ops.h"
#include "receiver/turbo/interference_nulling.h"
#include "receiver/turbo/pilot_detector.h"
#include "receiver/turbo/turbo_method.h"
#include "receiver/turbo/turbo_metrics.h"

#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>

#include <optional>

namespace gr::zakotfs::kernel {

namespace {

class TurboReceiver final : public TurboEqualizer
{
public:
    TurboReceiver(const FrameGeometry& frame, int max_rounds, bool banded)
        : d_max_rounds(max_rounds),
          d_own(frame.group.empty() ? 0 : frame.ut.group_index),
          d_loop(frame),
          d_antennas(d_loop.uts().front().frame()),
          d_pilots(d_loop.uts().begin(), d_loop.uts().end()),
          d_outputs(d_loop.uts().size()),
          d_other_symbols(frame.group.size() * frame.data_symbols),
          d_taps(frame.support_window.size())
    {
        if (!banded) {
            d_spectral = make_spectral_method(d_loop.uts(), d_antennas, max_rounds);
        }
        if (!d_spectral) {
            d_banded = make_banded_method(d_loop.uts(), d_antennas, max_rounds);
        }
    }

    const FrameGeometry& frame() const override { return d_loop.uts()[d_own].frame(); }
    void set_measuring(bool measuring) override { d_measuring = measuring; }
    void set_settling(bool settling) override { d_settling = settling; }
    void set_deadline(Deadline deadline) override { d_deadline = deadline; }

    std::vector<const FrameGeometry*> group() const override
    {
        std::vector<const FrameGeometry*> frames;
        for (const EpDetector& ut : d_loop.uts()) {
            frames.push_back(&ut.frame());
        }
        return frames;
    }

    FrameMetrics equalize(const Complex* grid, Complex* symbols) override
    {
        for (Index ut = 0; ut < size(); ++ut) {
            d_outputs[ut].symbols =
                ut == d_own ? symbols : &d_other_symbols[ut * frame().data_symbols];
        }
        receive(grid, d_outputs.data());
        return d_outputs[d_own].metrics;
    }

    bool decoded_bits(float* soft_bits) override
    {
        const EpDetector& ut = d_loop.uts()[d_own];
        if (ut.decoded()) {
            ut.soft_bits(nullptr, soft_bits);
        }
        return ut.decoded();
    }

    void taps(Complex* taps) override { write_taps(d_own, taps); }

    void receive(const Complex* grid, UtOutput* outputs) override
    {
        d_antennas.load(grid);
        d_loop.forget(d_deadline);
        d_method = nullptr;
        if (d_antennas.size() > 0) {
            demodulate();
            null_interference();
            retry_without_what_is_only_noise();
        }
        for (Index ut = 0; ut < size(); ++ut) {
            write_symbols(d_loop.uts()[ut], outputs[ut]);
        }
        if (d_method != nullptr && (d_measuring || d_settling)) {
            measure(outputs);
        }
        for (Index ut = 0; ut < size(); ++ut) {
            if (outputs[ut].taps != nullptr) {
                write_taps(ut, outputs[ut].taps);
            }
        }
    }

private:
    Index size() const { return static_cast<Index>(d_loop.uts().size()); }

    bool may_go_on() { return d_loop.may_go_on(d_method->stages().schedule); }

    void demodulate()
    {
        // A strong UT can hide a weak one's pilot until it is cancelled, so one speaks for all.
        const bool is_heard =
            std::any_of(d_pilots.begin(), d_pilots.end(),
                        [this](PilotDetector& pilot) { return pilot.hears(d_antennas); });
        for (EpDetector& ut : d_loop.uts()) {
            ut.set_heard(is_heard);
        }
        d_method = d_spectral.get();
        if (d_method != nullptr && (d_method->demodulate(d_loop) || !may_go_on())) {
            return;
        }
        if (!d_banded) {
            d_banded = make_banded_method(d_loop.uts(), d_antennas, d_max_rounds);
        }
        d_method = d_banded.get();
        d_method->demodulate(d_loop);
    }

    /// What the decoded UTs leave is then their fits' error, which only looks like an interferer.
    bool only_the_silent_are_left()
    {
        constexpr float fit_error = 0.01F;
        const Group& uts = d_loop.uts();
        return d_method->channel().noise(0) < fit_error &&
               std::all_of(uts.begin(), uts.end(),
                           [](const EpDetector& ut) { return ut.decoded() || ut.is_hopeless(); });
    }

    /// The first beams come from a channel estimated under the interferer, and the next refine
    /// them.
    void null_interference()
    {
        constexpr int most_passes = 3;
        if (d_antennas.size() < 2 || d_loop.is_finished() || only_the_silent_are_left()) {
            return;
        }
        AntennaSamples::Beams best = d_antennas.beams();
        float least_error = d_loop.mean_square_error();
        bool is_best = true;
        for (int pass = 0; pass < most_passes && !d_loop.is_finished(); ++pass) {
            const auto beams = decorrelating_beams(d_antennas, d_loop.uts(), d_method->channel());
            if (!beams || !may_go_on()) {
                break;
            }
            d_antennas.steer(*beams);
            demodulate();
            is_best = d_loop.is_finished() || d_loop.mean_square_error() <= least_error;
            if (is_best) {
                best = d_antennas.beams();
                least_error = d_loop.mean_square_error();
            }
        }
        if (!is_best && may_go_on()) {
            d_antennas.steer(best);
            demodulate();
        }
    }

    /// One at which the UTs together have far less SNR than at the best.
    std::optional<Index> useless_antenna()
    {
        constexpr float useless_share = 0.25F;
        std::vector<float> snrs(d_antennas.size());
        for (Index antenna = 0; antenna < d_antennas.size(); ++antenna) {
            for (Index ut = 0; ut < size(); ++ut) {
                snrs[antenna] += d_method->channel().snr(ut, antenna);
            }
        }
        const auto [worst, best] = std::minmax_element(snrs.begin(), snrs.end());
        // A group needs its antennas to tell its UTs apart.
        if (d_antennas.size() > size() && d_antennas.beams().isIdentity() &&
            *worst < useless_share * *best) {
            return worst - snrs.begin();
        }
        return std::nullopt;
    }

    /// A channel fitted to noise alone leans towards the symbols fed back, and misleads a little.
    /// That holds for an antenna that hears nothing, and for a UT of a group that has not sent.
    void retry_without_what_is_only_noise()
    {
        if (!d_loop.one_is_worth_retrying()) {
            return;
        }
        const std::optional<Index> useless = useless_antenna();
        if ((useless || size() > 1) && may_go_on()) {
            if (useless) {
                d_antennas.leave_out(*useless);
            }
            d_method->retry(d_loop);
        }
    }

    void write_symbols(const EpDetector& ut, UtOutput& output) const
    {
        const Index symbols = ut.frame().data_symbols;
        output.metrics = {};
        output.given_up = d_loop.ran_out_of_time() && !ut.decoded() && !ut.is_idle() &&
                          (size() == 1 || !ut.is_hopeless());
        if (d_method == nullptr || !std::isfinite(ut.decision_distance()) ||
            !std::isfinite(ut.extrinsic_variance())) {
            std::fill_n(output.symbols, symbols, Complex{});
            if (output.soft_bits != nullptr) {
                std::fill_n(output.soft_bits, symbols * ut.frame().ut.bits_per_symbol, 0.0F);
            }
            return;
        }
        ut.symbols(output.symbols);
        if (output.soft_bits != nullptr) {
            // Zeros tell a packet decoder that it need not try either.
            if (ut.is_coded() && !ut.decoded() && (output.given_up || ut.is_idle())) {
                std::fill_n(output.soft_bits, symbols * ut.frame().ut.bits_per_symbol, 0.0F);
            } else {
                ut.soft_bits(output.symbols, output.soft_bits);
            }
        }
        output.metrics.valid = true;
        output.metrics.decoded = ut.decoded();
        output.metrics.iterations = d_loop.rounds();
        output.metrics.symbol_variance = ut.symbol_variance();
    }

    void measure(UtOutput* outputs)
    {
        Group& uts = d_loop.uts();
        if (d_loop.is_finished() && d_method->needs_known_symbols(d_loop)) {
            for (EpDetector& ut : uts) {
                ut.settle(0.0F);
                ut.feed_back(Feedback::prior);
            }
            d_method->measure_noise(uts);
        }
        if (d_settling && std::any_of(uts.begin(), uts.end(),
                                      [](const EpDetector& ut) { return ut.decoded(); })) {
            d_loop.settle(d_method->stages());
        }
        for (Index ut = 0; ut < size(); ++ut) {
            if (d_settling && uts[ut].decoded()) {
                uts[ut].symbols(outputs[ut].symbols);
            }
            if (outputs[ut].metrics.valid) {
                measure_frame(uts, ut, d_antennas, d_method->channel(), outputs[ut]);
            }
        }
    }

    /// At the first antenna's input, and as the matched filter sees them.
    void write_taps(Index ut, Complex* taps)
    {
        const TapWindow window = tap_window();
        std::fill_n(taps, window.size(), Complex{});
        if (d_method == nullptr) {
            return;
        }
        const Eigen::RowVectorXcd weights =
            d_antennas.input_weights(0) / d_loop.uts()[ut].frame().data_amplitude;
        for (Index antenna = 0; antenna < d_antennas.size(); ++antenna) {
            if (weights(antenna) != 0.0) {
                d_method->channel().taps(ut, antenna, d_taps.data());
                scale_add(taps, d_taps.data(), Complex(weights(antenna)), window.size());
            }
        }
        d_antennas.whitener().colour(window, taps);
    }

    int d_max_rounds;
    Index d_own; ///< frame()'s place in the group
    TurboLoop d_loop;
    AntennaSamples d_antennas;
    std::vector<PilotDetector> d_pilots; ///< by UT
    std::unique_ptr<TurboMethod> d_spectral;
    std::unique_ptr<TurboMethod> d_banded; ///< made when it is first needed
    TurboMethod* d_method = nullptr;       ///< the last frame's; null if it had no live antenna
    std::vector<UtOutput> d_outputs;
    Buffer<Complex> d_other_symbols;
    Buffer<Complex> d_taps;
    Deadline d_deadline = no_deadline;
    bool d_measuring = true;
    bool d_settling = false;
};

} // namespace

std::unique_ptr<TurboEqualizer> TurboEqualizer::make(const FrameGeometry& frame, int max_rounds,
                                                     bool banded)
{
    require(max_rounds >= 1 && max_rounds <= 10000, "max_rounds must lie between 1 and 10000");
    return std::make_unique<TurboReceiver>(frame, max_rounds, banded);
}

} // namespace gr::zakotfs::kernel
