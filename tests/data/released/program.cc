// SPDX-License-Identifier: GPL-3.0-or-later
// Uses each header of release 0.1.0 as a program of that time would. It is only compiled.

#include <gnuradio/zakotfs/kernel/fft.h>
// fft.h alone gave all three transforms.
using Transforms = std::pair<gr::zakotfs::kernel::ZakTransform, gr::zakotfs::kernel::ChirpZ>;

#include <gnuradio/zakotfs/api.h>
#include <gnuradio/zakotfs/channel.h>
#include <gnuradio/zakotfs/kernel/constellation.h>
#include <gnuradio/zakotfs/kernel/equalizers.h>
#include <gnuradio/zakotfs/kernel/fading.h>
#include <gnuradio/zakotfs/kernel/frame_geometry.h>
#include <gnuradio/zakotfs/kernel/frame_mapper.h>
#include <gnuradio/zakotfs/kernel/link_score.h>
#include <gnuradio/zakotfs/kernel/matched_filter.h>
#include <gnuradio/zakotfs/kernel/modulator.h>
#include <gnuradio/zakotfs/kernel/multipath.h>
#include <gnuradio/zakotfs/kernel/noise.h>
#include <gnuradio/zakotfs/kernel/packets.h>
#include <gnuradio/zakotfs/kernel/pilot_estimator.h>
#include <gnuradio/zakotfs/kernel/pulse_shaper.h>
#include <gnuradio/zakotfs/kernel/synchronizer.h>
#include <gnuradio/zakotfs/kernel/types.h>
#include <gnuradio/zakotfs/link_probe.h>
#include <gnuradio/zakotfs/packets.h>
#include <gnuradio/zakotfs/radio.h>
#include <gnuradio/zakotfs/receiver.h>
#include <gnuradio/zakotfs/transmitter.h>

using namespace gr::zakotfs;
using namespace gr::zakotfs::kernel;

void use_kernels(Complex* x, float* soft, std::uint8_t* bits)
{
    const UtConfig ut{"UT-1", 24, 15, 15e3, 0.5e-3, 0, 0.1, 0.1, 128, 0,
                      0,      12, 7,  2,    1,      3, 2,   0,   0,   2};
    const FrameGeometry frame(ut, fit_timeline({1.44e6, 1440, 0, 0, {}, 0}, {ut}));
    const Paths paths = paths_seen_from({{1.0, 0.0, 0.0}}, 0.0);
    Fft(fast_fft_size(7), Direction::forward)(x, x);
    ZakTransform(24, 15).to_time(x, x);
    ChirpZ(0, 1, 0, 1, 0.1)(x, x);
    Constellation(2).soft_bits(x, 1, 1.0F, soft);
    FrameMapper(frame, false).map(x, x);
    read_data_bins(frame, x, frame.time_window()[0], x);
    PulseShaper(frame).shape(x, x);
    Modulator(frame).push(x);
    Multipath(1.0, paths, 0).push(x, 1);
    FadingChannel(frame, {{0.0}, {0.0}, 0.0, true, false, 0}, {}).pull(x, 1);
    GaussianNoise(20.0, 0).add(x, x, 1);
    MatchedFilter(frame).pop(x);
    PilotEstimator(frame).estimate(x, x);
    const std::unique_ptr<LsmrEqualizer> paper = LsmrEqualizer::make(frame, 0.0);
    const FrameMetrics metrics = paper->equalize(x, x, x);
    const std::unique_ptr<TurboEqualizer> turbo = TurboEqualizer::make(frame, 6);
    turbo->equalize(x, x);
    turbo->taps(x);
    KnownChannelEqualizer::make(frame)->equalize(x, paths, metrics.noise_variance, x);
    LinkScore(frame, frame.pilot_window).add_symbols(x, x);
    PacketWriter(480, CodeRate::half).next_frame(bits);
    PacketReader(480).push(soft);
    Synchronizer::make(frame.timeline, {0.0, 1.0, 0.0, 0.0, 0.0, 0.0})->mark_gap();
}

void use_blocks(const FrameGeometry& frame)
{
    frame_mapper::make(frame, false);
    modulator::make(frame);
    multipath_channel::make(1.0, {}, 0)->set_paths({});
    fading_channel::make(frame, {})->set_max_doppler(1.0);
    gaussian_noise::make(20.0, 0)->set_snr_db(1.0);
    uplink_sum::make();
    matched_filter::make(frame);
    channel_estimator::make(frame);
    equalizer::make(frame, true);
    turbo_equalizer::make(frame, true, true, 6);
    link_probe::make(frame, {}, 100)->totals().ber();
    packet_encoder::make(frame, CodeRate::half, Idle::silent, 1, {})->offer({});
    packet_decoder::make(frame, {})->counts();
    synchronizer::make(frame.timeline, {})->status();
    burst_shaper::make(frame.timeline, {1.0, 1.0, 0, "", std::nullopt, 0.0})->clipped();
}
