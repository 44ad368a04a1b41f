// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "packet/packet_coder.h"

namespace gr::zakotfs::kernel {

PacketWriter::PacketWriter(Index frame_bits, CodeRate code, Index group_index)
    : d_code(code), d_coder(std::make_unique<PacketCoder>())
{
    require(frame_bits > 0, "frame_bits must be positive");
    d_scrambler = scrambler_bits(frame_bits, group_index);
}

PacketWriter::~PacketWriter() = default;

bool PacketWriter::accepts(Index payload_size) const
{
    const PacketHeader header{air_format_version, d_code, 0,
                              static_cast<std::uint16_t>(payload_size)};
    const Index pending = static_cast<Index>(d_bits.size()) - d_next;
    return idle() || pending + PacketCoder::header_bits + PacketCoder::payload_bits(header) <=
                         static_cast<Index>(d_scrambler.size());
}

void PacketWriter::add(const Bytes& payload)
{
    const auto size = static_cast<Index>(payload.size());
    require(size <= longest_payload, "a packet of " + std::to_string(size) +
                                         " bytes is above the limit of " +
                                         std::to_string(longest_payload));
    require(accepts(size), "the packet must wait for the next frame");
    d_coder->encode({air_format_version, d_code, d_sequence++, static_cast<std::uint16_t>(size)},
                    payload, d_bits);
}

void PacketWriter::next_frame(std::uint8_t* bits)
{
    const Index count = std::min(static_cast<Index>(d_scrambler.size()),
                                 static_cast<Index>(d_bits.size()) - d_next);
    std::copy(d_scrambler.begin(), d_scrambler.end(), bits);
    std::transform(bits, bits + count, d_bits.begin() + d_next, bits, std::bit_xor<>());
    d_next += count;
    if (idle()) {
        d_bits.clear();
        d_next = 0;
    }
}

} // namespace gr::zakotfs::kernel
