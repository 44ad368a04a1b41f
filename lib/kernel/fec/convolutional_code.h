// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/fec/code_rate.h>

#include <gnuradio/fec/generic_decoder.h>
#include <gnuradio/fec/generic_encoder.h>

namespace gr::zakotfs::kernel {

/// gr-fec's convolutional code of constraint length 7, terminated, punctured and interleaved.
/// Bits are held one to a byte. Soft bits are 0 for a certain zero and 255 for a certain one.
class ConvolutionalCode
{
public:
    static constexpr std::uint8_t erased = 128;
    static Index coded_bits(Index bytes, CodeRate code);

    /// Appends the coded bits.
    void encode(const Bytes& bytes, CodeRate code, Bytes& bits);
    /// The result lasts until the next call.
    const Bytes& decode(const std::uint8_t* soft, Index size, CodeRate code);

private:
    // Each grows to the longest block met so far.
    gr::fec::generic_encoder::sptr d_encoder;
    gr::fec::generic_decoder::sptr d_decoder;
    Index d_encoder_bits = 0;
    Index d_decoder_bits = 0;
    Buffer<std::uint8_t> d_plain;
    Buffer<std::uint8_t> d_coded;
    Bytes d_bytes;
};

} // namespace gr::zakotfs::kernel
