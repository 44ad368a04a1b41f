// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/fec/frame_code.h>

#include "core/numeric.h"
#include "fec/scrambler.h"

#include <algorithm>
#include <array>
#include <boost/crc.hpp>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index check_bytes = 3;
// TS 38.212's CRC24A and CRC24B, but from a register of ones, so that silence is no frame.
using FrameCheck = boost::crc_optimal<24, 0x864CFB, 0xFFFFFF>;
using BlockCheck = boost::crc_optimal<24, 0x800063, 0xFFFFFF>;

template <typename Check>
std::array<std::uint8_t, check_bytes> check_of(const std::uint8_t* bytes, Index count)
{
    Check check;
    check.process_bytes(bytes, count);
    const auto sum = check.checksum();
    return {static_cast<std::uint8_t>(sum >> 16U), static_cast<std::uint8_t>(sum >> 8U),
            static_cast<std::uint8_t>(sum)};
}

void unpack(const std::uint8_t* bytes, Index count, std::uint8_t* bits)
{
    for (Index i = 0; i < 8 * count; ++i) {
        bits[i] = (bytes[i / 8] >> (7 - i % 8)) & 1;
    }
}

void pack(const std::uint8_t* bits, Index count, std::uint8_t* bytes)
{
    for (Index i = 0; i < count; ++i, bits += 8) {
        int byte = 0;
        for (int bit = 0; bit < 8; ++bit) {
            byte = 2 * byte + bits[bit];
        }
        bytes[i] = static_cast<std::uint8_t>(byte);
    }
}

/// The base graph as in TS 38.212, clause 7.2.2, and equal blocks as in clause 5.2.2.
struct Segmentation {
    Segmentation(Index frame_bits, double rate)
    {
        const Index bytes = floor_index(static_cast<double>(frame_bits) * rate / 8.0 + 1e-9);
        const Index bits = 8 * (bytes - check_bytes);
        graph = bits <= 292 || (bits <= 3816 && rate <= 0.67) || rate <= 0.25 ? 2 : 1;
        blocks = std::max<Index>(1, ceil_div(bytes, graph == 1 ? 1056 : 480));
        own_check = blocks > 1 ? check_bytes : 0;
        block_bytes = bytes / blocks - own_check;
    }
    int graph;
    Index blocks;
    Index own_check;
    Index block_bytes;
};

} // namespace

Index FrameCode::data_bytes(Index frame_bits, double rate)
{
    const Segmentation cut(frame_bits, rate);
    return cut.blocks * cut.block_bytes - check_bytes;
}

FrameCode::FrameCode(Index symbols, int bits_per_symbol, double rate, Index group_index)
    : d_data_bytes(data_bytes(symbols * bits_per_symbol, rate))
{
    require(rate >= 0.2 - 1e-9 && rate <= 8.0 / 9.0 + 1e-9,
            "an LDPC rate lies between 1/5 and 8/9");
    require(d_data_bytes >= 1, "the frame is too small for a CRC at this code rate");
    const Segmentation cut(symbols * bits_per_symbol, rate);
    d_block_bytes = cut.block_bytes;
    for (Index block = 0; block < cut.blocks; ++block) {
        const Index own = (symbols + block) / cut.blocks;
        d_blocks.emplace_back(LdpcCode(cut.graph, 8 * (cut.block_bytes + cut.own_check),
                                       own * bits_per_symbol, bits_per_symbol));
    }
    // NR's symbols take their bits for the two axes in turn, the surest first.
    for (Index symbol = 0; symbol < symbols; ++symbol) {
        for (int bit = 0; bit < bits_per_symbol; ++bit) {
            d_order.push_back(static_cast<std::int32_t>(
                symbol * bits_per_symbol + (bit % 2 == 0 ? bits_per_symbol / 2 : 0) + bit / 2));
        }
    }
    d_settled.resize(cut.blocks);
    d_scrambler = scrambler_bits(symbols * bits_per_symbol, group_index);
    d_bytes.resize(d_data_bytes + check_bytes);
    d_message.resize(8 * (d_block_bytes + check_bytes));
    d_coded.resize(d_scrambler.size());
    d_soft.resize(d_scrambler.size());
}

void FrameCode::encode(const std::uint8_t* data, std::uint8_t* bits)
{
    std::copy_n(check_of<FrameCheck>(data, d_data_bytes).begin(), check_bytes,
                std::copy_n(data, d_data_bytes, d_bytes.begin()));
    const std::uint8_t* part = d_bytes.data();
    std::uint8_t* coded = d_coded.data();
    for (const LdpcDecoder& block : d_blocks) {
        unpack(part, d_block_bytes, d_message.data());
        unpack(check_of<BlockCheck>(part, d_block_bytes).data(), check_bytes,
               &d_message[8 * d_block_bytes]);
        block.code().encode(d_message.data(), coded);
        part += d_block_bytes;
        coded += block.code().coded_bits();
    }
    for (std::size_t i = 0; i < d_order.size(); ++i) {
        bits[d_order[i]] = d_coded[i] ^ d_scrambler[d_order[i]];
    }
}

void FrameCode::reset()
{
    for (LdpcDecoder& block : d_blocks) {
        block.reset();
    }
    std::fill(d_settled.begin(), d_settled.end(), false);
}

bool FrameCode::read_block(std::size_t block)
{
    std::uint8_t* part = &d_bytes[block * d_block_bytes];
    d_blocks[block].message(d_message.data());
    pack(d_message.data(), d_block_bytes, part);
    if (d_blocks.size() == 1) {
        return std::equal(d_bytes.end() - check_bytes, d_bytes.end(),
                          check_of<FrameCheck>(part, d_data_bytes).begin());
    }
    std::array<std::uint8_t, check_bytes> sent{};
    pack(&d_message[8 * d_block_bytes], check_bytes, sent.data());
    return sent == check_of<BlockCheck>(part, d_block_bytes);
}

bool FrameCode::decode(const float* soft_bits, int most_iterations)
{
    for (std::size_t i = 0; i < d_order.size(); ++i) {
        d_soft[i] = soft_bits[d_order[i]] * static_cast<float>(1 - 2 * d_scrambler[d_order[i]]);
    }
    const float* soft = d_soft.data();
    for (std::size_t block = 0; block < d_blocks.size(); ++block) {
        d_settled[block] = d_settled[block] ||
                           (d_blocks[block].decode(soft, most_iterations) && read_block(block));
        soft += d_blocks[block].code().coded_bits();
    }
    return std::find(d_settled.begin(), d_settled.end(), false) == d_settled.end() &&
           std::equal(d_bytes.end() - check_bytes, d_bytes.end(),
                      check_of<FrameCheck>(d_bytes.data(), d_data_bytes).begin());
}

void FrameCode::decide(std::uint8_t* data)
{
    for (std::size_t block = 0; block < d_blocks.size(); ++block) {
        if (!d_settled[block]) {
            read_block(block);
        }
    }
    std::copy_n(d_bytes.begin(), d_data_bytes, data);
}

void FrameCode::posterior(float* soft_bits)
{
    float* soft = d_soft.data();
    for (std::size_t block = 0; block < d_blocks.size(); ++block) {
        const Index count = d_blocks[block].code().coded_bits();
        d_blocks[block].posterior(soft);
        if (d_settled[block]) {
            std::transform(soft, soft + count, soft,
                           [](float ratio) { return std::copysign(30.0F, ratio); });
        }
        soft += count;
    }
    for (std::size_t i = 0; i < d_order.size(); ++i) {
        soft_bits[d_order[i]] = d_soft[i] * static_cast<float>(1 - 2 * d_scrambler[d_order[i]]);
    }
}

} // namespace gr::zakotfs::kernel
