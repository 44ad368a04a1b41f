// SPDX-License-Identifier: GPL-3.0-or-later
// Uses what the headers gained by commit 3a3a899, as a program of that time would. It is only
// compiled.

#include <gnuradio/zakotfs/failures.h>
#include <gnuradio/zakotfs/kernel/channel/channel_operator.h>
#include <gnuradio/zakotfs/kernel/fec/frame_code.h>
#include <gnuradio/zakotfs/kernel/fec/ldpc.h>
#include <gnuradio/zakotfs/kernel/packet/packets.h>
#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>
#include <gnuradio/zakotfs/kernel/receiver/receiver.h>
#include <gnuradio/zakotfs/kernel/sync/retimer.h>
#include <gnuradio/zakotfs/kernel/sync/uplink_monitor.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>
#include <gnuradio/zakotfs/kernel/waveform/zak_transform.h>
#include <gnuradio/zakotfs/radio.h>
#include <gnuradio/zakotfs/receiver.h>

using namespace gr::zakotfs;
using namespace gr::zakotfs::kernel;

/// A user's own receiver overrides these four, and no more.
class OwnReceiver final : public Receiver
{
public:
    explicit OwnReceiver(FrameGeometry frame) : d_frame(std::move(frame)) {}
    const FrameGeometry& frame() const override { return d_frame; }
    FrameMetrics equalize(const Complex* /*grid*/, Complex* /*symbols*/) override { return {}; }
    TapWindow tap_window() const override { return d_frame.pilot_window; }
    void taps(Complex* /*taps*/) override {}

private:
    FrameGeometry d_frame;
};

void use_kernels(Complex* x, float* soft, std::uint8_t* bits)
{
    const UtConfig ut{"UT-1",
                      24,
                      15,
                      15e3,
                      0.5e-3,
                      0,
                      0.1,
                      0.1,
                      128,
                      0,
                      0,
                      12,
                      7,
                      2,
                      1,
                      3,
                      2,
                      0,
                      0,
                      2,
                      true,
                      0.5,
                      PulseFamily::gaussian,
                      1.584};
    const FrameGeometry frame(ut, fit_timeline({1.44e6, 1440, 0, 0, {}, 0, 2}, {ut}));
    const Paths paths{{1.0, 0.0, 0.0}};
    frame.pilot->add_pilot(static_cast<float>(make_pulses(ut).delay->spectrum(0.0)), x);
    make_pilot_scheme(ut)->reserved_rows(last_delay_tap(frame.bandwidth, ut.max_delay));
    frame.pilot_pulses(frame.has_guard() ? 1.0F : 0.5F);
    ZakTransform(24, 15).to_grid(x, x);

    ChannelOperator channel(frame);
    channel.set_paths(paths);
    channel.apply(x, false, x);
    const std::unique_ptr<Receiver> turbo = TurboEqualizer::make(frame, 6, true);
    turbo->set_measuring(true);
    const FrameMetrics metrics = turbo->equalize(x, x);
    if (metrics.resolved && metrics.decoded && !metrics.outside_plan) {
        write_soft_bits(*turbo, x, metrics, soft);
    }
    PaperReceiver::make(frame)->taps(x);
    KnownChannelEp::make(frame)->equalize(x, &paths, 0.1, x, soft);

    LdpcDecoder decoder(LdpcCode(2, 300, 600, 2, 0));
    decoder.code().encode(bits, bits);
    decoder.decode(soft, 10);
    decoder.posterior(soft);
    FrameCode(360, 2, 0.5).encode(bits, bits);
    FrameWriter::make(frame, CodeRate::half)->accepts(frame_payload(frame));
    FrameReader::make(frame)->push(soft);

    Retimer().pull({1, 1.0, 0.0, 1.0, 1.0}, x);
    std::vector<UtMeasurement> found;
    UplinkMonitor::make(frame.timeline, {UtSignals{}}, 15e3)->push(&x, 1, found);
}

void use_blocks(const FrameGeometry& frame)
{
    const std::vector<std::shared_ptr<Receiver>> receivers{std::make_shared<OwnReceiver>(frame)};
    detector::make(receivers, true, false, true)->recent_metrics();
    station_receiver::make({receivers}, true, true)->recent_metrics(0);
    equalizer::make(frame, true, false)->recent_metrics();
    turbo_equalizer::make(frame, true, true, 6, true, 2)->recent_metrics();
    zero_padding::make(1, 1, 1.0);
    take_failures();
}
