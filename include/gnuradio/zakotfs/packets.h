// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/zakotfs/kernel/packet/packets.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <functional>
#include <optional>

namespace gr::zakotfs {

/// What a UT sends while it has no packet.
enum class Idle {
    silent, ///< nothing, for as long as the frame lasts
    fill,   ///< pilot, beacon and filler, which keep the base station locked
    wait,   ///< filler until the last packet is through, and then the stream pauses
};

/// PDUs in on port "pdus", data symbols out, a whole frame at a time.
/// The stream ends once the queue is empty and finish() was called or the PDUs' source is done.
class ZAKOTFS_API packet_encoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packet_encoder>;
    /// Called when the queue is empty. It gives the next payload, or nothing to end the stream.
    using Supplier = std::function<std::optional<kernel::Bytes>()>;
    struct Counts {
        kernel::Index sent = 0;
        kernel::Index refused = 0; ///< the queue was full or slow, or the message was no fit PDU
    };

    static sptr make(const kernel::FrameGeometry& frame, kernel::CodeRate code, Idle idle,
                     kernel::Index queue_length, Supplier supplier = {});

    /// Queues a payload; returns false, and counts nothing, if the queue is full.
    virtual bool offer(const kernel::Bytes& payload) = 0;
    virtual void finish() = 0;
    virtual Counts counts() = 0;
    /// A packet that has waited for longer than so many frames is dropped, and counted as refused.
    virtual void set_longest_wait(kernel::Index frames) = 0;
};

/// Means over the frames that carried intact packets; NaN without any.
struct LinkReport {
    double snr_db;
    double timing_error;    ///< s; positive if the UT is late
    double frequency_error; ///< Hz
    /// Whether no more has come since the last intact packet than another like it would take.
    bool flowing = false;
};

/// Soft bits in, intact packets out as PDUs on port "pdus". Tags end here.
class ZAKOTFS_API packet_decoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packet_decoder>;
    /// Called with each payload from the block's thread, which waits for it.
    using Listener = std::function<void(const kernel::Bytes&)>;

    static sptr make(const kernel::FrameGeometry& frame, Listener listener = {});

    virtual kernel::PacketCounts counts() = 0;
    /// Over about the last thousand frames.
    virtual LinkReport report() = 0;
};

} // namespace gr::zakotfs
