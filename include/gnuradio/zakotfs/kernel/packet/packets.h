// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/fec/code_rate.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <deque>
#include <memory>

namespace gr::zakotfs::kernel {

// docs/air-format.md specifies the format. Bits are held one to a byte.

constexpr int air_format_version = 1; ///< of the convolutional packets, whose headers name it
constexpr int latest_air_format = 4;
constexpr Index longest_payload = 65535;

class LossCounter;
class PacketCoder;

/// Lays packets into frames of bits.
class ZAKOTFS_API FrameWriter
{
public:
    /// In the format of the UT's entry: 2 if it names an LDPC code, and else 1, under `code`.
    static std::unique_ptr<FrameWriter> make(const FrameGeometry& frame, CodeRate code);
    virtual ~FrameWriter() = default;

    /// A packet starts with a frame, or follows another within the frame if it fits there whole.
    virtual bool accepts(Index payload_size) const = 0;
    /// \throws std::invalid_argument if the payload is too long.
    virtual void add(const Bytes& payload) = 0;
    virtual bool idle() const = 0;
    /// Writes the next frame: what is pending, filled up and scrambled.
    virtual void next_frame(std::uint8_t* bits) = 0;
};

/// The longest packet that one frame of format 2 holds; 0 for format 1.
ZAKOTFS_API Index frame_payload(const FrameGeometry& frame);

/// Format 1.
class ZAKOTFS_API PacketWriter : public FrameWriter
{
public:
    PacketWriter(Index frame_bits, CodeRate code, Index group_index = 0);
    ~PacketWriter() override;

    bool accepts(Index payload_size) const override;
    void add(const Bytes& payload) override;
    bool idle() const override { return d_next == static_cast<Index>(d_bits.size()); }
    void next_frame(std::uint8_t* bits) override;

private:
    CodeRate d_code;
    std::unique_ptr<PacketCoder> d_coder;
    Bytes d_scrambler;
    Bytes d_bits;
    Index d_next = 0;
    std::uint16_t d_sequence = 0;
};

struct Packet {
    Bytes payload;
    int sequence = 0;
    Index first_frame = 0;
    Index last_frame = 0;
};

struct PacketCounts {
    Index delivered = 0;
    Index damaged = 0; ///< announced by a header, then cut short or failed by their CRC
    Index missing = 0; ///< gaps in the sequence numbers, damaged packets included
    Index foreign = 0; ///< headers of a later format version
    Index dropped = 0; ///< delivered, but not as PDUs, because a listener had stopped taking them
    Index decoded_frames = 0; ///< under an LDPC code, frames whose CRC matched
};

/// Finds packets in frames of soft bits, log P(1) / P(0).
class ZAKOTFS_API FrameReader
{
public:
    static std::unique_ptr<FrameReader> make(const FrameGeometry& frame);
    virtual ~FrameReader() = default;

    /// Takes one frame, and returns the intact packets that end in it.
    virtual std::vector<Packet> push(const float* soft_bits) = 0;
    /// Ends the stream: unfinished packets count as damaged. Another may follow.
    virtual void finish() = 0;
    virtual const PacketCounts& counts() const = 0;
    /// The first frame that a packet still to come may span.
    virtual Index oldest_frame() const = 0;
};

/// Format 1. Each header that passes its check is followed up by itself, so a false or cut-off one
/// hides no other. Memory is bounded by the longest packet.
class ZAKOTFS_API PacketReader : public FrameReader
{
public:
    explicit PacketReader(Index frame_bits, Index group_index = 0);
    ~PacketReader() override;

    std::vector<Packet> push(const float* soft_bits) override;
    void finish() override;
    const PacketCounts& counts() const override { return d_counts; }
    Index oldest_frame() const override { return d_start / d_frame_bits; }

private:
    struct Candidate;

    bool follow(Candidate& candidate, std::vector<Packet>& packets);
    void expect_after(const Candidate& candidate);
    void forget_old_bits();
    Index end() const { return d_start + static_cast<Index>(d_soft.size()); }

    Index d_frame_bits;
    std::unique_ptr<PacketCoder> d_coder;
    Bytes d_scrambler;
    Bytes d_soft; ///< from stream bit d_start on, 128 meaning no knowledge
    Index d_start = 0;
    Index d_delivered_until = 0;
    std::unique_ptr<LossCounter> d_losses;
    std::vector<Candidate> d_candidates;
    PacketCounts d_counts;
};

} // namespace gr::zakotfs::kernel
