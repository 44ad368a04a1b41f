// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/packets.h>

#include <gnuradio/fec/generic_decoder.h>
#include <gnuradio/fec/generic_encoder.h>

#include <optional>

namespace gr::zakotfs::kernel {

struct PacketHeader {
    int version = air_format_version;
    CodeRate code = CodeRate::half;
    std::uint16_t sequence = 0;
    std::uint16_t length = 0;
};

/// One packet to coded bits and back: checks, gr-fec's convolutional code, puncturing,
/// interleaving. Soft bits are bytes, 0 for a certain zero and 255 for a certain one.
class PacketCoder
{
public:
    static constexpr Index header_bits = 140;
    static constexpr std::uint8_t erased = 128;
    static Index payload_bits(const PacketHeader& header);

    /// Appends the header's bits, then the payload's.
    void encode(const PacketHeader& header, const Bytes& payload, Bytes& bits);
    std::optional<PacketHeader> decode_header(const std::uint8_t* soft);
    std::optional<Bytes> decode_payload(const PacketHeader& header, const std::uint8_t* soft);

private:
    void encode_block(const Bytes& bytes, CodeRate code, Bytes& bits);
    const Bytes& decode_block(const std::uint8_t* soft, Index size, CodeRate code);

    // Each grows to the longest block met so far.
    gr::fec::generic_encoder::sptr d_encoder;
    gr::fec::generic_decoder::sptr d_decoder;
    Index d_encoder_bits = 0;
    Index d_decoder_bits = 0;
    Buffer<std::uint8_t> d_plain;
    Buffer<std::uint8_t> d_coded;
    Bytes d_bytes;
};

/// The first `count` bits of the sequence x^15 + x^14 + 1.
Bytes scrambler_bits(Index count);

} // namespace gr::zakotfs::kernel
