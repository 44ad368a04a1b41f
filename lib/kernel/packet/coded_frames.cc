// SPDX-License-Identifier: GPL-3.0-or-later
// Air format 2: each frame is one codeword, with a header that says how packets lie in it.
#include <gnuradio/zakotfs/kernel/fec/frame_code.h>
#include <gnuradio/zakotfs/kernel/packet/packets.h>

#include "packet/loss_counter.h"

#include <algorithm>
#include <boost/crc.hpp>
#include <optional>
#include <utility>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index header_bytes = 2;
constexpr int sequence_cycle = 1 << 13;
constexpr Index spanning_check = 4; // bytes
constexpr std::uint8_t padding_mark = 0x80;

/// What follows a frame's header.
enum class Layout { full = 0, unfinished = 1, list = 2, padded = 3 };

FrameCode code_of(const FrameGeometry& frame)
{
    return {frame.data_symbols, frame.ut.bits_per_symbol, frame.ut.code_rate, frame.ut.group_index};
}

void append_check(Bytes& payload)
{
    boost::crc_32_type crc;
    crc.process_bytes(payload.data(), payload.size());
    for (int shift = 24; shift >= 0; shift -= 8) {
        payload.push_back(static_cast<std::uint8_t>(crc.checksum() >> shift));
    }
}

/// In a list, each piece follows its length plus one, in base 128 with the lowest digit first.
Index listed_size(Index size)
{
    return size + 1 + static_cast<int>(size + 1 >= 1 << 7) + static_cast<int>(size + 1 >= 1 << 14);
}

class CodedWriter final : public FrameWriter
{
public:
    explicit CodedWriter(const FrameGeometry& frame)
        : d_code(code_of(frame)), d_room(frame_payload(frame))
    {
    }

    bool accepts(Index payload_size) const override
    {
        Index used = listed_size(payload_size) - d_sent;
        for (const Bytes& packet : d_packets) {
            used += listed_size(static_cast<Index>(packet.size()));
        }
        return idle() || used <= d_room;
    }

    void add(const Bytes& payload) override
    {
        const auto size = static_cast<Index>(payload.size());
        require(size <= longest_payload, "a packet of " + std::to_string(size) +
                                             " bytes is above the limit of " +
                                             std::to_string(longest_payload));
        require(accepts(size), "the packet must wait for the next frame");
        d_packets.push_back(payload);
        if (size > d_room) {
            append_check(d_packets.back());
        }
    }

    bool idle() const override { return d_packets.empty(); }

    void next_frame(std::uint8_t* bits) override
    {
        const int rest_of_header = (d_sent > 0 ? sequence_cycle : 0) + d_sequence;
        d_frame.assign(header_bytes, 0);
        const Layout layout = d_packets.size() == 1 ? write_alone() : write_list();
        const int header = static_cast<int>(layout) * 2 * sequence_cycle + rest_of_header;
        d_frame[0] = static_cast<std::uint8_t>(header >> 8);
        d_frame[1] = static_cast<std::uint8_t>(header);
        d_frame.resize(header_bytes + d_room);
        d_code.encode(d_frame.data(), bits);
        if (layout != Layout::unfinished) {
            d_sequence = (d_sequence + static_cast<int>(d_packets.size())) % sequence_cycle;
            d_packets.clear();
            d_sent = 0;
        }
    }

private:
    Layout write_alone()
    {
        const Bytes& packet = d_packets.front();
        const Index left = static_cast<Index>(packet.size()) - d_sent;
        d_frame.insert(d_frame.end(), packet.begin() + d_sent,
                       packet.begin() + d_sent + std::min(left, d_room));
        d_frame.push_back(padding_mark);
        d_sent += d_room;
        if (left == d_room) {
            return Layout::full;
        }
        return left > d_room ? Layout::unfinished : Layout::padded;
    }

    Layout write_list()
    {
        for (const Bytes& packet : d_packets) {
            const auto first = packet.begin() + std::exchange(d_sent, 0);
            for (Index rest = packet.end() - first + 1; rest > 0; rest /= 128) {
                d_frame.push_back(static_cast<std::uint8_t>(rest % 128 + (rest >= 128 ? 128 : 0)));
            }
            d_frame.insert(d_frame.end(), first, packet.end());
        }
        return Layout::list;
    }

    FrameCode d_code;
    Index d_room;
    std::vector<Bytes> d_packets;
    Index d_sent = 0; ///< of the first packet
    int d_sequence = 0;
    Bytes d_frame;
};

class CodedReader final : public FrameReader
{
public:
    explicit CodedReader(const FrameGeometry& frame)
        : d_code(code_of(frame)), d_room(frame_payload(frame))
    {
    }

    std::vector<Packet> push(const float* soft_bits) override
    {
        if (decode(soft_bits)) {
            ++d_counts.decoded_frames;
            read_frame(d_code.data());
        } else {
            finish();
        }
        ++d_frames;
        return std::exchange(d_ready, {});
    }

    void finish() override
    {
        if (d_open) {
            count_damaged(d_open->sequence);
            d_open.reset();
        }
    }

    const PacketCounts& counts() const override { return d_counts; }
    Index oldest_frame() const override { return d_open ? d_open->first_frame : d_frames; }

private:
    bool decode(const float* soft_bits)
    {
        constexpr int most_iterations = 30;
        constexpr int patience = 6;
        if (std::all_of(soft_bits, soft_bits + d_code.frame_bits(),
                        [](float ratio) { return ratio == 0.0F; })) {
            return false;
        }
        if (d_code.read_codeword(soft_bits)) {
            return true;
        }
        d_code.reset();
        return d_code.decode(soft_bits, most_iterations, patience);
    }

    void read_frame(const std::uint8_t* frame)
    {
        const int header = frame[0] * 256 + frame[1];
        const auto layout = static_cast<Layout>(header / (2 * sequence_cycle));
        bool continues = (header & sequence_cycle) != 0;
        int sequence = header % sequence_cycle;
        const std::uint8_t* next = frame + header_bytes;
        const std::uint8_t* end = next + d_room;
        if (layout != Layout::list) {
            while (layout == Layout::padded && end > next && *--end != padding_mark) {
            }
            take(next, end, sequence, continues, layout != Layout::unfinished);
            return;
        }
        for (;; sequence = (sequence + 1) % sequence_cycle) {
            Index size = -1;
            for (Index weight = 1, more = 1; more != 0 && next < end && weight <= 1 << 14;
                 weight *= 128) {
                size += *next % 128 * weight;
                more = *next++ / 128;
            }
            if (size < 0 || size > end - next) {
                return;
            }
            take(next, next + size, sequence, std::exchange(continues, false), true);
            next += size;
        }
    }

    void take(const std::uint8_t* first, const std::uint8_t* end, int sequence, bool continues,
              bool ends)
    {
        if (!continues ||
            (d_open && (d_open->sequence != sequence || static_cast<Index>(d_open->payload.size()) >
                                                            longest_payload + spanning_check))) {
            finish();
        }
        if (!continues) {
            d_open = Packet{{}, sequence, d_frames, d_frames};
        }
        if (!d_open) {
            count_damaged(sequence);
            return;
        }
        d_open->payload.insert(d_open->payload.end(), first, end);
        d_open->last_frame = d_frames;
        if (!ends) {
            return;
        }
        if (!continues || strip_check(d_open->payload)) {
            d_counts.missing += d_losses.lost_before(sequence, d_frames);
            ++d_counts.delivered;
            d_last_damaged = -1;
            d_ready.push_back(std::move(*d_open));
            d_open.reset();
        }
        finish();
    }

    /// The packet's CRC-32 detects a lost fragment.
    static bool strip_check(Bytes& payload)
    {
        Bytes checked(payload.begin(),
                      payload.end() -
                          std::min<Index>(spanning_check, payload.end() - payload.begin()));
        append_check(checked);
        const bool intact = checked == payload;
        payload.resize(checked.size() - spanning_check);
        return intact;
    }

    void count_damaged(int sequence)
    {
        d_counts.damaged += std::exchange(d_last_damaged, sequence) != sequence ? 1 : 0;
    }

    FrameCode d_code;
    Index d_room;
    std::optional<Packet> d_open;
    std::vector<Packet> d_ready;
    Index d_frames = 0;
    LossCounter d_losses{sequence_cycle};
    int d_last_damaged = -1;
    PacketCounts d_counts;
};

} // namespace

Index frame_payload(const FrameGeometry& frame)
{
    if (frame.ut.code_rate == 0.0) {
        return 0;
    }
    const Index room =
        FrameCode::data_bytes(frame.data_symbols * frame.ut.bits_per_symbol, frame.ut.code_rate) -
        header_bytes;
    require(room >= 1,
            frame.ut.name + ": code: at this rate its frame holds no more than a header and a CRC");
    return room;
}

std::unique_ptr<FrameWriter> FrameWriter::make(const FrameGeometry& frame, CodeRate code)
{
    if (frame_payload(frame) > 0) {
        return std::make_unique<CodedWriter>(frame);
    }
    return std::make_unique<PacketWriter>(frame.data_symbols * frame.ut.bits_per_symbol, code,
                                          frame.ut.group_index);
}

std::unique_ptr<FrameReader> FrameReader::make(const FrameGeometry& frame)
{
    if (frame_payload(frame) > 0) {
        return std::make_unique<CodedReader>(frame);
    }
    return std::make_unique<PacketReader>(frame.data_symbols * frame.ut.bits_per_symbol,
                                          frame.ut.group_index);
}

} // namespace gr::zakotfs::kernel
