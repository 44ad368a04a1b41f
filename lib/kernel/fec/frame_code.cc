// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/fec/frame_code.h>

#include "core/numeric.h"
#include "core/simd.h"
#include "core/with_constant.h"
#include "fec/scrambler.h"

#include <algorithm>
#include <array>
#include <boost/crc.hpp>
#include <boost/endian/conversion.hpp>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index check_bytes = 3;
/// The soft value of a decoded block's bits.
constexpr float certain = 30.0F;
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
        // The product gathers the lowest bit of each byte in its own highest byte.
        bytes[i] = static_cast<std::uint8_t>(
            boost::endian::load_little_u64(bits) * 0x8040201008040201U >> 56U);
    }
}

/// Calls visit(a block's bit, the frame's bit) for each bit. NR's symbols take their bits for the
/// two axes in turn, the surest first.
template <typename Visit>
void for_each_bit(Index count, int bits_per_symbol, Visit visit)
{
    with_constant<1, 2, 4, 6>(bits_per_symbol, [&](auto known) {
        const Index bits = known;
        for (Index first = 0; first < count; first += bits) {
#pragma GCC unroll 6
            for (Index bit = 0; bit < bits; ++bit) {
                visit(first + bit, first + (bit % 2 == 0 ? bits / 2 : 0) + bit / 2);
            }
        }
    });
}

ZAKOTFS_VECTORIZED void descramble(const std::uint8_t* __restrict scrambler, Index count,
                                   float* __restrict soft_bits)
{
    for (Index i = 0; i < count; ++i) {
        soft_bits[i] *= static_cast<float>(1 - 2 * scrambler[i]);
    }
}

ZAKOTFS_VECTORIZED void to_block_order(const float* __restrict frame, Index count,
                                       int bits_per_symbol, float* __restrict blocks)
{
    for_each_bit(count, bits_per_symbol, [&](Index i, Index place) { blocks[i] = frame[place]; });
}

ZAKOTFS_VECTORIZED void to_frame_order(const float* __restrict blocks, Index count,
                                       int bits_per_symbol, float* __restrict frame)
{
    for_each_bit(count, bits_per_symbol, [&](Index i, Index place) { frame[place] = blocks[i]; });
}

ZAKOTFS_VECTORIZED void make_certain(float* soft_bits, Index count)
{
    for (Index i = 0; i < count; ++i) {
        soft_bits[i] = std::copysign(certain, soft_bits[i]);
    }
}

/// Returns whether all were certain.
ZAKOTFS_VECTORIZED bool take_certain(const float* __restrict soft_bits,
                                     const std::uint8_t* __restrict scrambler, Index count,
                                     std::uint8_t* __restrict bits)
{
    int doubts = 0;
    for (Index i = 0; i < count; ++i) {
        doubts |= static_cast<int>(std::abs(soft_bits[i]) != certain);
        bits[i] = static_cast<std::uint8_t>(soft_bits[i] > 0.0F) ^ scrambler[i];
    }
    return doubts == 0;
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
    : d_bits_per_symbol(bits_per_symbol), d_data_bytes(data_bytes(symbols * bits_per_symbol, rate))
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
    d_settled.resize(cut.blocks);
    const Bytes scrambler = scrambler_bits(symbols * bits_per_symbol, group_index);
    d_scrambler.resize(scrambler.size());
    for_each_bit(frame_bits(), bits_per_symbol,
                 [&](Index i, Index place) { d_scrambler[i] = scrambler[place]; });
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
    for_each_bit(frame_bits(), d_bits_per_symbol,
                 [&](Index i, Index place) { bits[place] = d_coded[i] ^ d_scrambler[i]; });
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
    d_blocks[block].message(d_message.data());
    return take_message(block);
}

bool FrameCode::frame_check_holds() const
{
    return std::equal(d_bytes.end() - check_bytes, d_bytes.end(),
                      check_of<FrameCheck>(d_bytes.data(), d_data_bytes).begin());
}

bool FrameCode::take_message(std::size_t block)
{
    std::uint8_t* part = &d_bytes[block * d_block_bytes];
    pack(d_message.data(), d_block_bytes, part);
    if (d_blocks.size() == 1) {
        return frame_check_holds();
    }
    std::array<std::uint8_t, check_bytes> sent{};
    pack(&d_message[8 * d_block_bytes], check_bytes, sent.data());
    return sent == check_of<BlockCheck>(part, d_block_bytes);
}

bool FrameCode::decode(const float* soft_bits, int most_iterations, int patience)
{
    to_block_order(soft_bits, frame_bits(), d_bits_per_symbol, d_soft.data());
    descramble(d_scrambler.data(), frame_bits(), d_soft.data());
    const float* soft = d_soft.data();
    for (std::size_t block = 0; block < d_blocks.size(); ++block) {
        d_settled[block] =
            d_settled[block] ||
            (d_blocks[block].decode(soft, most_iterations, patience) && read_block(block));
        soft += d_blocks[block].code().coded_bits();
    }
    return std::find(d_settled.begin(), d_settled.end(), false) == d_settled.end() &&
           frame_check_holds();
}

bool FrameCode::read_codeword(const float* soft_bits)
{
    to_block_order(soft_bits, frame_bits(), d_bits_per_symbol, d_soft.data());
    if (!take_certain(d_soft.data(), d_scrambler.data(), frame_bits(), d_coded.data())) {
        return false;
    }
    const std::uint8_t* coded = d_coded.data();
    for (std::size_t block = 0; block < d_blocks.size(); ++block) {
        d_blocks[block].code().read_message(coded, d_message.data());
        if (!take_message(block)) {
            return false;
        }
        coded += d_blocks[block].code().coded_bits();
    }
    return frame_check_holds();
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
            make_certain(soft, count);
        }
        soft += count;
    }
    descramble(d_scrambler.data(), frame_bits(), d_soft.data());
    to_frame_order(d_soft.data(), frame_bits(), d_bits_per_symbol, soft_bits);
}

} // namespace gr::zakotfs::kernel
