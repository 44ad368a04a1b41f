// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/packet/packets.h>

#include "fec/convolutional_code.h"
#include "fec/scrambler.h"

#include <optional>

namespace gr::zakotfs::kernel {

struct PacketHeader {
    int version = air_format_version;
    CodeRate code = CodeRate::half;
    std::uint16_t sequence = 0;
    std::uint16_t length = 0;
};

/// One packet to coded bits and back: its header, its checks, and their codes.
class PacketCoder
{
public:
    static constexpr Index header_bits = 140;
    static constexpr std::uint8_t erased = ConvolutionalCode::erased;
    static Index payload_bits(const PacketHeader& header);

    /// Appends the header's bits, then the payload's.
    void encode(const PacketHeader& header, const Bytes& payload, Bytes& bits);
    std::optional<PacketHeader> decode_header(const std::uint8_t* soft);
    std::optional<Bytes> decode_payload(const PacketHeader& header, const std::uint8_t* soft);

private:
    ConvolutionalCode d_code;
    Bytes d_bytes;
};

} // namespace gr::zakotfs::kernel
