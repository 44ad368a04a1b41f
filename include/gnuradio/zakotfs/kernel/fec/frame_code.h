// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/fec/ldpc.h>

namespace gr::zakotfs::kernel {

/// One frame's bytes to its bits and back: CRC, segmentation, LDPC, and the scrambler.
/// docs/air-format.md specifies it.
class ZAKOTFS_API FrameCode
{
public:
    /// `group_index` is the UT's, and picks its scrambler.
    /// \throws std::invalid_argument if the frame is too small at this rate.
    FrameCode(Index symbols, int bits_per_symbol, double rate, Index group_index = 0);
    /// The bytes of such a frame, without its CRCs.
    static Index data_bytes(Index frame_bits, double rate);

    Index frame_bits() const { return static_cast<Index>(d_scrambler.size()); }
    Index data_bytes() const { return d_data_bytes; }
    void encode(const std::uint8_t* data, std::uint8_t* bits);

    /// Forgets the last frame.
    void reset();
    /// Goes on decoding with new soft bits. Returns true once every check and CRC holds.
    /// The other arguments are LdpcDecoder's.
    bool decode(const float* soft_bits, int most_iterations, int patience = 0);
    /// A short cut for the posterior() of a decoded frame. Returns false for any other soft bits.
    bool read_codeword(const float* soft_bits);
    const std::uint8_t* data() const { return d_bytes.data(); }
    /// The best guess at the bytes, also of a frame that has not decoded.
    void decide(std::uint8_t* data);
    /// The frame's soft bits, given the code.
    void posterior(float* soft_bits);

private:
    bool read_block(std::size_t block);
    /// Takes d_message as this block's. Returns whether its CRC holds.
    bool take_message(std::size_t block);
    bool frame_check_holds() const;

    int d_bits_per_symbol;
    Index d_data_bytes;
    Index d_block_bytes = 0; ///< without a block's own CRC
    std::vector<LdpcDecoder> d_blocks;
    std::vector<bool> d_settled;
    Bytes d_scrambler; ///< in the order of the blocks' bits
    Bytes d_bytes;
    Bytes d_message;
    Bytes d_coded;
    std::vector<float> d_soft;
};

} // namespace gr::zakotfs::kernel
