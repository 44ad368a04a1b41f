// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "core/vector_ops.h"
#include "receiver/banded/banded_lmmse.h"
#include "receiver/turbo/antenna_samples.h"
#include "receiver/turbo/turbo_loop.h"

#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index solved_margin = 5;

/// The true paths and noise level, in an estimator's place.
class TrueChannel final : public ChannelEstimator, public SeparableEstimate
{
public:
    explicit TrueChannel(const FrameGeometry& frame)
        : d_frame(frame),
          d_channels(frame.timeline.antennas,
                     SeparableChannel(Whitener::whitened(frame),
                                      8 + frame.pulse.delay->reach(-84.0, frame.pulse_count))),
          d_whitener(frame),
          d_received(frame.timeline.antennas, Buffer<Complex>(frame.bins)),
          d_residuals(d_received),
          d_period(frame.bins)
    {
    }

    void load(const Complex* grid, const Paths* paths, double noise_variance)
    {
        for (Index antenna = 0; antenna < antennas(); ++antenna, grid += d_frame.bins) {
            scale(d_period.data(), grid, static_cast<float>(1.0 / d_frame.data_amplitude),
                  d_frame.bins);
            d_frame.symbol_map().to_time(d_period.data(), d_received[antenna].data());
            d_whitener.apply(d_received[antenna].data());
            d_channels[antenna].set_paths(paths[antenna]);
            d_channels[antenna].commit_filters();
            d_far_powers[antenna] = far_power(d_channels[antenna]);
        }
        d_noise = std::max(static_cast<float>(noise_variance / std::pow(d_frame.data_amplitude, 2)),
                           least_noise);
    }

    void estimate(const Group& uts, int /*round*/) override
    {
        for (Index antenna = 0; antenna < antennas(); ++antenna) {
            d_channels[antenna].set_input(uts.front().sent());
            d_channels[antenna].output(d_period.data());
            d_residuals[antenna] = d_received[antenna];
            scale_add(d_residuals[antenna].data(), d_period.data(), -1.0F, d_frame.bins);
        }
        d_feedback_variance = uts.front().feedback_variance();
    }

    Index antennas() const override { return d_frame.timeline.antennas; }
    SeparableChannel& separable(Index /*ut*/, Index antenna) override
    {
        return d_channels[antenna];
    }
    /// Only a group, and learning the noise, would use it.
    float channel_power(Index /*ut*/, Index /*antenna*/) const override { return 1.0F; }
    const Complex* residual(Index antenna) override { return d_residuals[antenna].data(); }
    float precision(Index antenna) const override
    {
        return 1.0F / (d_noise + d_far_powers[antenna] * d_feedback_variance);
    }

private:
    /// In the taps that the linear stage only cancels.
    static float far_power(SeparableChannel& channel)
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

    FrameGeometry d_frame;
    std::vector<SeparableChannel> d_channels;
    Whitener d_whitener;
    std::vector<Buffer<Complex>> d_received;
    std::vector<Buffer<Complex>> d_residuals;
    Buffer<Complex> d_period;
    PerAntenna d_far_powers{};
    float d_noise = 0.0F;
    float d_feedback_variance = 1.0F;
};

class TrueChannelEp final : public KnownChannelEp
{
public:
    explicit TrueChannelEp(const FrameGeometry& frame)
        : d_schedule(Schedule::known_channel(frame)),
          d_loop(frame),
          d_channel(frame),
          d_linear(frame, {-solved_margin, frame.max_delay_bins + 2 * solved_margin + 1}, d_channel)
    {
    }

    const FrameGeometry& frame() const override { return d_loop.uts().front().frame(); }

    void equalize(const Complex* grid, const Paths* paths, double noise_variance, Complex* symbols,
                  float* soft_bits) override
    {
        require(std::isfinite(noise_variance) && noise_variance >= 0.0,
                "noise_variance must not be negative");
        d_channel.load(grid, paths, noise_variance);
        d_loop.forget();
        d_loop.run({d_schedule, d_channel, d_linear});
        d_loop.uts().front().symbols(symbols);
        d_loop.uts().front().soft_bits(symbols, soft_bits);
    }

private:
    Schedule d_schedule;
    TurboLoop d_loop;
    TrueChannel d_channel;
    BandedLmmse d_linear;
};

} // namespace

std::unique_ptr<KnownChannelEp> KnownChannelEp::make(const FrameGeometry& frame)
{
    require_own_allocation(frame, "the receiver that is given the channel");
    return std::make_unique<TrueChannelEp>(frame);
}

} // namespace gr::zakotfs::kernel
