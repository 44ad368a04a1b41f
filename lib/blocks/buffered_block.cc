// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>
#include <cstring>

namespace gr::zakotfs {

bool upstream_done(const gr::block& block, int port)
{
    const gr::buffer_reader_sptr reader = block.detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done();
}

void request_input_buffer(gr::block& block, Index items)
{
    block.set_relative_rate(1, std::max<Index>(1, items / 2));
}

Index grid_buffer_items(const kernel::FrameGeometry& frame)
{
    return std::min(4 * sample_buffer_items,
                    (2 + 2 * sample_buffer_items / frame.timeline.period) * frame.bins);
}

buffered_block::buffered_block(Framing framing) : d_framing(framing)
{
    set_tag_propagation_policy(TPP_DONT);
}

bool buffered_block::start()
{
    const gr::thread::scoped_lock lock(d_setlock);
    if (std::exchange(d_begun, false)) {
        d_outputs.clear();
        restart();
    }
    d_waiting = false;
    d_awaited_port = 0;
    return true;
}

void buffered_block::check_framing()
{
    if (d_begun || d_inputs[0].size == 0) {
        return;
    }
    get_tags_in_window(d_found, 0, 0, 1, keys().stream_start);
    d_lost = d_framing == Framing::follows && d_interrupted && d_found.empty();
    if (d_lost) {
        d_logger->error(
            "the flowgraph restarted in mid-stream, and GNU Radio dropped items, so the frames "
            "cannot be found; "
            "the output is zero and not valid. Add a synchronizer, or build the flowgraph anew");
    } else if (d_framing != Framing::ignores) {
        for (int port = 0; port < static_cast<int>(d_outputs.size()); ++port) {
            add_item_tag(port, nitems_written(port), keys().stream_start, pmt::PMT_T);
        }
    }
    d_begun = d_interrupted = true;
}

bool buffered_block::has_backlog() const
{
    return std::any_of(d_outputs.begin(), d_outputs.end(),
                       [](const Output& output) { return !output.backlog.empty(); });
}

void buffered_block::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    // Asking for an item of a finished input would end the block before it has flushed.
    std::fill(required.begin(), required.end(), 0);
    if (d_waiting && !has_backlog() && !upstream_done(*this, d_awaited_port)) {
        required[d_awaited_port] = 1;
    }
}

int buffered_block::general_work(int noutput_items, gr_vector_int& ninput_items,
                                 gr_vector_const_void_star& input_items,
                                 gr_vector_void_star& output_items)
{
    return work_or_end(
        *this, [&] { return work_on(noutput_items, ninput_items, input_items, output_items); });
}

int buffered_block::work_on(int noutput_items, gr_vector_int& ninput_items,
                            gr_vector_const_void_star& input_items,
                            gr_vector_void_star& output_items)
{
    const gr::thread::scoped_lock lock(d_setlock);
    d_inputs.resize(input_items.size());
    for (int port = 0; port < static_cast<int>(d_inputs.size()); ++port) {
        const gr::buffer_reader_sptr reader = detail()->input(port);
        const gr::thread::scoped_lock buffer_lock(*reader->mutex());
        const bool last = reader->done() && reader->items_available() == ninput_items[port];
        d_inputs[port] = {static_cast<const Complex*>(input_items[port]), ninput_items[port], 0,
                          last};
    }
    d_outputs.resize(output_items.size());
    for (int port = 0; port < static_cast<int>(d_outputs.size()); ++port) {
        Output& output = d_outputs[port];
        output.room = static_cast<std::uint8_t*>(output_items[port]);
        output.item_size = output_signature()->sizeof_stream_item(port);
        output.capacity = noutput_items * output.item_size;
        output.written = std::min(output.capacity,
                                  static_cast<Index>(output.backlog.size()) - output.backlog_start);
        std::copy_n(output.backlog.begin() + output.backlog_start, output.written, output.room);
        output.backlog_start += output.written;
        if (output.backlog_start == static_cast<Index>(output.backlog.size())) {
            output.backlog.clear();
            output.backlog_start = 0;
        }
    }

    check_framing();
    if (d_lost) {
        d_zeros.resize(*std::max_element(ninput_items.begin(), ninput_items.end()));
        for (Input& input : d_inputs) {
            input.items = d_zeros.data();
        }
    }

    d_waiting = d_leaving = false;
    // An interruption must not be thrown from here: it would leave the buffers locked.
    while (!d_waiting && !d_leaving && !has_backlog() &&
           !boost::this_thread::interruption_requested()) {
        d_waiting = !advance();
    }

    for (int port = 0; port < static_cast<int>(d_inputs.size()); ++port) {
        consume(port, static_cast<int>(d_inputs[port].taken));
    }
    const bool wrote = std::any_of(d_outputs.begin(), d_outputs.end(),
                                   [](const Output& output) { return output.written > 0; });
    if (!wrote && d_waiting && ends(d_awaited_port)) {
        d_interrupted = false;
        end_of_stream();
        return WORK_DONE;
    }
    for (int port = 0; port < static_cast<int>(d_outputs.size()); ++port) {
        produce(port, static_cast<int>(d_outputs[port].written / d_outputs[port].item_size));
    }
    return WORK_CALLED_PRODUCE;
}

kernel::Span<Complex> buffered_block::peek(int port)
{
    d_awaited_port = port;
    const Input& input = d_inputs[port];
    return {input.items + input.taken, input.size - input.taken};
}

void buffered_block::take(int port, Index count, std::vector<gr::tag_t>& tags)
{
    if (count > 0) {
        get_tags_in_range(d_found, port, taken(port), taken(port) + count);
        std::copy_if(
            d_found.begin(), d_found.end(), std::back_inserter(tags), [this](const gr::tag_t& tag) {
                return d_framing == Framing::ignores || !pmt::eq(tag.key, keys().stream_start);
            });
        d_inputs[port].taken += count;
    }
}

bool buffered_block::collect(int port, Index size, std::vector<Complex>& frame,
                             std::vector<gr::tag_t>& tags)
{
    const kernel::Span<Complex> input = peek(port);
    const auto held = static_cast<Index>(frame.size());
    const Index count = std::min(input.size, size - held);
    frame.insert(frame.end(), input.data, input.data + count);
    take(port, count, tags);
    return held + count == size || (ends(port) && !frame.empty());
}

void buffered_block::emit(int port, const void* items, Index count)
{
    Output& output = d_outputs[port];
    const auto* bytes = static_cast<const std::uint8_t*>(items);
    const Index size = count * output.item_size;
    const Index direct = std::min(size, output.capacity - output.written);
    std::copy_n(bytes, direct, output.room + output.written);
    output.written += direct;
    output.backlog.insert(output.backlog.end(), bytes + direct, bytes + size);
}

void buffered_block::emit_tags(int port, const std::vector<gr::tag_t>& tags, Index ahead)
{
    const Output& output = d_outputs[port];
    const Index emitted =
        (output.written + static_cast<Index>(output.backlog.size()) - output.backlog_start) /
        output.item_size;
    for (gr::tag_t tag : tags) {
        tag.offset = nitems_written(port) + emitted + ahead;
        add_item_tag(port, tag);
    }
}

} // namespace gr::zakotfs
