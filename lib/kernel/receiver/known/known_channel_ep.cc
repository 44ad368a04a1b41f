// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "core/vector_ops.h"
#include "receiver/turbo/banded_lmmse.h"
#include "receiver/turbo/ep_detector.h"
#include "receiver/turbo/priors.h"
#include "receiver/whitener.h"

#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index solved_margin = 5;

class TrueChannelEp final : public KnownChannelEp
{
public:
    explicit TrueChannelEp(const FrameGeometry& frame)
        : d_frame(frame),
          d_zak(frame.ut.delay_bins, frame.ut.doppler_bins),
          d_channels(frame.timeline.antennas,
                     SeparableChannel(Whitener::whitened(frame),
                                      8 + frame.pulse.delay->reach(-84.0, frame.pulse_count))),
          d_whitener(frame),
          d_linear(frame, -solved_margin, frame.max_delay_bins + 2 * solved_margin + 1),
          d_symbols(make_prior(frame)),
          d_detector(frame, EpDetector::Guess::posterior),
          d_pilot(
              frame.pilot_pulses(static_cast<float>(frame.pilot_amplitude / frame.data_amplitude))),
          d_received(frame.timeline.antennas, Buffer<Complex>(frame.bins)),
          d_sent(frame.bins),
          d_residual(frame.bins)
    {
    }

    const FrameGeometry& frame() const override { return d_frame; }

    void equalize(const Complex* grid, const Paths* paths, double noise_variance, Complex* symbols,
                  float* soft_bits) override
    {
        require(std::isfinite(noise_variance) && noise_variance >= 0.0,
                "noise_variance must not be negative");
        LinearStage::Levels far_powers{};
        for (std::size_t antenna = 0; antenna < d_channels.size();
             ++antenna, grid += d_frame.bins) {
            scale(d_sent.data(), grid, static_cast<float>(1.0 / d_frame.data_amplitude),
                  d_frame.bins);
            d_zak.to_time(d_sent.data(), d_received[antenna].data());
            d_whitener.apply(d_received[antenna].data());
            d_channels[antenna].set_paths(paths[antenna]);
            d_channels[antenna].commit_filters();
            far_powers[antenna] = far_power(d_channels[antenna]);
        }
        const auto noise = static_cast<float>(
            std::max(noise_variance / std::pow(d_frame.data_amplitude, 2), 1e-6));
        d_detector.reset();
        d_symbols->reset();
        for (int round = 0; round < 12 && !d_symbols->decoded() &&
                            (round < 2 || d_detector.posterior_variance() > 1e-5F);
             ++round) {
            LinearStage::Levels precisions{};
            for (std::size_t antenna = 0; antenna < d_channels.size(); ++antenna) {
                observe(antenna);
                precisions[antenna] =
                    1.0F / (noise + far_powers[antenna] * d_detector.posterior_variance());
            }
            d_detector.iterate(d_linear, *d_symbols, precisions, 1.0F);
        }
        read_data_bins(d_frame, d_detector.extrinsic().means.data(), 1.0F, symbols);
        if (d_symbols->decoded()) {
            d_symbols->soft_bits(soft_bits);
        } else {
            Constellation(d_frame.ut.bits_per_symbol)
                .soft_bits(symbols, d_frame.data_symbols, d_detector.extrinsic_variance(),
                           soft_bits);
        }
    }

private:
    /// In the taps that the linear stage only cancels.
    float far_power(SeparableChannel& channel) const
    {
        float power = 0.0F;
        for (Index p = 0; p < channel.terms(); ++p) {
            const Index far = std::max<Index>(0, channel.reach() - solved_margin);
            const double tails = energy(channel.filter(p), far) +
                                 energy(channel.filter(p) + channel.filter_length() - far, far);
            power += std::norm(channel.gain(p)[0]) * static_cast<float>(tails);
        }
        return power;
    }

    void observe(std::size_t antenna)
    {
        SeparableChannel& channel = d_channels[antenna];
        d_sent = d_pilot;
        scale_add(d_sent.data(), d_detector.soft_pulses(), 1.0F, d_frame.bins);
        channel.set_input(d_sent.data());
        channel.output(d_sent.data());
        d_residual = d_received[antenna];
        scale_add(d_residual.data(), d_sent.data(), -1.0F, d_frame.bins);
        d_linear.observe(static_cast<Index>(antenna), channel, nullptr, d_residual.data(),
                         d_detector.soft_pulses());
    }

    FrameGeometry d_frame;
    ZakTransform d_zak;
    std::vector<SeparableChannel> d_channels;
    Whitener d_whitener;
    BandedLmmse d_linear;
    std::unique_ptr<SymbolPrior> d_symbols;
    EpDetector d_detector;
    Buffer<Complex> d_pilot;
    std::vector<Buffer<Complex>> d_received;
    Buffer<Complex> d_sent;
    Buffer<Complex> d_residual;
};

} // namespace

std::unique_ptr<KnownChannelEp> KnownChannelEp::make(const FrameGeometry& frame)
{
    return std::make_unique<TrueChannelEp>(frame);
}

} // namespace gr::zakotfs::kernel
