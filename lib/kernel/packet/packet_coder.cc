// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/packet_coder.h"

#include "core/numeric.h"

#include <boost/crc.hpp>

#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index header_fields = 5; // bytes
constexpr Index header_check = 3;
constexpr Index payload_check = 4;

void append(Bytes& bytes, std::uint32_t value, Index size)
{
    for (Index i = size - 1; i >= 0; --i) {
        bytes.push_back(static_cast<std::uint8_t>(value >> (8 * i)));
    }
}

std::uint32_t number_at(const Bytes& bytes, Index start, Index size)
{
    return std::accumulate(
        &bytes[start], &bytes[start] + size, 0U,
        [](std::uint32_t value, std::uint8_t byte) { return value << 8U | byte; });
}

Bytes fields_of(const PacketHeader& header)
{
    Bytes bytes;
    append(bytes, header.version * 16 + static_cast<int>(header.code), 1);
    append(bytes, header.sequence, 2);
    append(bytes, header.length, 2);
    return bytes;
}

std::uint32_t header_crc(const Bytes& fields)
{
    boost::crc_optimal<24, 0x864CFB, 0xB704CE> crc;
    crc.process_bytes(fields.data(), header_fields);
    return crc.checksum();
}

/// It covers the header too, so that a wrong header cannot pass with a right payload.
std::uint32_t payload_crc(const PacketHeader& header, const Bytes& payload)
{
    boost::crc_32_type crc;
    crc.process_bytes(fields_of(header).data(), header_fields);
    crc.process_bytes(payload.data(), header.length);
    return crc.checksum();
}

} // namespace

Index PacketCoder::payload_bits(const PacketHeader& header)
{
    return ConvolutionalCode::coded_bits(header.length + payload_check, header.code);
}

void PacketCoder::encode(const PacketHeader& header, const Bytes& payload, Bytes& bits)
{
    d_bytes = fields_of(header);
    append(d_bytes, header_crc(d_bytes), header_check);
    d_code.encode(d_bytes, CodeRate::half, bits);
    d_bytes = payload;
    append(d_bytes, payload_crc(header, payload), payload_check);
    d_code.encode(d_bytes, header.code, bits);
}

std::optional<PacketHeader> PacketCoder::decode_header(const std::uint8_t* soft)
{
    const Bytes& bytes = d_code.decode(soft, header_fields + header_check, CodeRate::half);
    if (number_at(bytes, header_fields, header_check) != header_crc(bytes)) {
        return std::nullopt;
    }
    const PacketHeader header{bytes[0] / 16, static_cast<CodeRate>(bytes[0] % 16),
                              static_cast<std::uint16_t>(number_at(bytes, 1, 2)),
                              static_cast<std::uint16_t>(number_at(bytes, 3, 2))};
    return header;
}

std::optional<Bytes> PacketCoder::decode_payload(const PacketHeader& header,
                                                 const std::uint8_t* soft)
{
    const Bytes& bytes = d_code.decode(soft, header.length + payload_check, header.code);
    if (number_at(bytes, header.length, payload_check) != payload_crc(header, bytes)) {
        return std::nullopt;
    }
    return Bytes(bytes.begin(), bytes.begin() + header.length);
}

} // namespace gr::zakotfs::kernel
