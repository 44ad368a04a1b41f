// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"

#include <gnuradio/zakotfs/radio.h>

namespace gr::zakotfs {
namespace {

class zero_padding_impl final : public zero_padding, public buffered_block
{
public:
    zero_padding_impl(Index before, Index after, double rate_factor)
        : gr::block("zero_padding", complex_streams(1), complex_streams(1)),
          buffered_block(Framing::ignores),
          d_before(before),
          d_after(after),
          d_rate_factor(rate_factor),
          d_silence(8192)
    {
        if (before < 0 || after < 0) {
            throw std::invalid_argument("the padding must not be negative");
        }
    }

private:
    bool advance() override
    {
        const kernel::Span<Complex> input = peek(0);
        const Index due = d_before + (input.size == 0 && ends(0) ? d_after : 0);
        if (d_padded < due) {
            const Index count = std::min(due - d_padded, static_cast<Index>(d_silence.size()));
            emit(0, d_silence.data(), count);
            d_padded += count;
            return true;
        }
        take(0, input.size, d_tags);
        for (gr::tag_t& tag : d_tags) {
            tag.offset += d_before;
            if (pmt::eq(tag.key, keys().rx_rate) && pmt::is_real(tag.value)) {
                tag.value = pmt::from_double(d_rate_factor * pmt::to_double(tag.value));
            }
            add_item_tag(0, tag);
        }
        d_tags.clear();
        emit(0, input.data, input.size);
        return input.size > 0;
    }

    void restart() override { d_padded = 0; }

    Index d_before;
    Index d_after;
    double d_rate_factor;
    std::vector<Complex> d_silence;
    std::vector<gr::tag_t> d_tags;
    Index d_padded = 0;
};

} // namespace

zero_padding::sptr zero_padding::make(Index before, Index after, double rate_factor)
{
    return gnuradio::make_block_sptr<zero_padding_impl>(before, after, rate_factor);
}

} // namespace gr::zakotfs
