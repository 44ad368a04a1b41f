// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/convolutional_code.h"

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

#include <algorithm>
#include <numeric>
#include <string_view>

namespace gr::zakotfs::kernel {

namespace {

constexpr int constraint_length = 7;

std::vector<int> polynomials() { return {79, 109}; }

/// Which bits of the rate-1/2 output are sent.
std::string_view puncturing(CodeRate code)
{
    if (code == CodeRate::two_thirds) {
        return "1101";
    }
    return code == CodeRate::three_quarters ? "110110" : "1";
}

Index unpunctured_bits(Index bytes, CodeRate code)
{
    return code == CodeRate::none ? 8 * bytes : 2 * (8 * bytes + constraint_length - 1);
}

Index sent_bits(Index bytes, CodeRate code)
{
    const std::string_view pattern = puncturing(code);
    const Index total = unpunctured_bits(bytes, code);
    const auto period = static_cast<Index>(pattern.size());
    return total / period * std::count(pattern.begin(), pattern.end(), '1') +
           std::count(pattern.begin(), pattern.begin() + total % period, '1');
}

/// Calls visit(coded bit, its place on the air) for each bit that is sent. A stride near the
/// golden section puts neighbours in the code far apart, in different frames if there are several.
template <typename Visit>
void interleave(Index bytes, CodeRate code, Visit visit)
{
    const Index size = sent_bits(bytes, code);
    Index stride = size * 382 / 1000;
    while (std::gcd(stride, size) != 1) {
        ++stride;
    }
    const std::string_view pattern = puncturing(code);
    const Index total = unpunctured_bits(bytes, code);
    std::size_t phase = 0;
    for (Index bit = 0, place = 0; bit < total; ++bit) {
        if (pattern[phase] == '1') {
            visit(bit, place);
            place += stride - (place + stride >= size ? size : 0);
        }
        phase = phase + 1 == pattern.size() ? 0 : phase + 1;
    }
}

} // namespace

Index ConvolutionalCode::coded_bits(Index bytes, CodeRate code) { return sent_bits(bytes, code); }

void ConvolutionalCode::encode(const Bytes& bytes, CodeRate code, Bytes& bits)
{
    const auto size = static_cast<Index>(bytes.size());
    d_plain.resize(8 * size);
    for (Index bit = 0; bit < 8 * size; ++bit) {
        d_plain[bit] = (bytes[bit / 8] >> (7 - bit % 8)) & 1;
    }
    if (code == CodeRate::none) {
        d_coded = d_plain;
    } else {
        if (8 * size > d_encoder_bits) {
            d_encoder_bits = 8 * size;
            d_encoder =
                gr::fec::code::cc_encoder::make(static_cast<int>(d_encoder_bits), constraint_length,
                                                2, polynomials(), 0, CC_TERMINATED);
        }
        d_coded.resize(unpunctured_bits(size, code));
        d_encoder->set_frame_size(8 * size);
        d_encoder->generic_work(d_plain.data(), d_coded.data());
    }
    const auto start = static_cast<Index>(bits.size());
    bits.resize(start + sent_bits(size, code));
    interleave(size, code, [&](Index bit, Index place) { bits[start + place] = d_coded[bit]; });
}

const Bytes& ConvolutionalCode::decode(const std::uint8_t* soft, Index size, CodeRate code)
{
    d_coded.assign(unpunctured_bits(size, code), erased);
    interleave(size, code, [&](Index bit, Index place) { d_coded[bit] = soft[place]; });
    d_plain.resize(8 * size);
    if (code == CodeRate::none) {
        std::transform(d_coded.begin(), d_coded.end(), d_plain.begin(),
                       [](std::uint8_t value) { return value >= erased; });
    } else {
        if (8 * size > d_decoder_bits) {
            d_decoder_bits = 8 * size;
            d_decoder =
                gr::fec::code::cc_decoder::make(static_cast<int>(d_decoder_bits), constraint_length,
                                                2, polynomials(), 0, 0, CC_TERMINATED);
        }
        d_decoder->set_frame_size(8 * size);
        d_decoder->generic_work(d_coded.data(), d_plain.data());
    }
    d_bytes.assign(size, 0);
    for (Index bit = 0; bit < 8 * size; ++bit) {
        d_bytes[bit / 8] |= (d_plain[bit] & 1) << (7 - bit % 8);
    }
    return d_bytes;
}

} // namespace gr::zakotfs::kernel
