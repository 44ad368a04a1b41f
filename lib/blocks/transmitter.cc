// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"

#include <gnuradio/zakotfs/kernel/waveform/constellation.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_mapper.h>
#include <gnuradio/zakotfs/kernel/waveform/modulator.h>
#include <gnuradio/zakotfs/transmitter.h>

#include <random>

namespace gr::zakotfs {

namespace {

class frame_mapper_impl final : public frame_mapper, public buffered_block
{
public:
    frame_mapper_impl(const kernel::FrameGeometry& frame, bool data_only)
        : gr::block("frame_mapper", complex_streams(1), complex_streams(1)),
          buffered_block(Framing::begins),
          d_mapper(frame, data_only),
          d_grid(frame.bins)
    {
    }

private:
    bool advance() override
    {
        if (!collect(0, d_mapper.symbols_per_frame(), d_symbols, d_tags)) {
            return false;
        }
        fill_partial_frame();
        if (std::any_of(d_tags.begin(), d_tags.end(),
                        [](const gr::tag_t& tag) { return pmt::eq(tag.key, keys().idle_frame); })) {
            std::fill(d_grid.begin(), d_grid.end(), Complex{});
        } else {
            d_mapper.map(d_symbols.data(), d_grid.data());
        }
        emit_tags(0, d_tags);
        emit(0, d_grid.data(), d_mapper.frame().bins);
        d_symbols.clear();
        d_tags.clear();
        return true;
    }

    void restart() override
    {
        d_symbols.clear();
        d_tags.clear();
    }

    /// Zeros would mislead a receiver that expects constellation points.
    void fill_partial_frame()
    {
        if (static_cast<Index>(d_symbols.size()) < d_mapper.symbols_per_frame()) {
            const auto points = kernel::Constellation(d_mapper.frame().ut.bits_per_symbol).points();
            std::mt19937 filler;
            while (static_cast<Index>(d_symbols.size()) < d_mapper.symbols_per_frame()) {
                d_symbols.push_back(points[filler() % points.size()]);
            }
        }
    }

    kernel::FrameMapper d_mapper;
    std::vector<Complex> d_symbols;
    std::vector<Complex> d_grid;
    std::vector<gr::tag_t> d_tags;
};

class modulator_impl final : public modulator, public buffered_block
{
public:
    explicit modulator_impl(const kernel::FrameGeometry& frame)
        : gr::block("modulator", complex_streams(1), complex_streams(1)),
          buffered_block(Framing::follows),
          d_modulator(frame)
    {
        set_min_output_buffer(0, 4 * sample_buffer_items);
    }

private:
    bool advance() override
    {
        const Index bins = d_modulator.frame().bins;
        kernel::Span<Complex> samples;
        if (collect(0, bins, d_grid, d_tags)) {
            d_grid.resize(bins);
            emit_tags(0, d_tags, d_modulator.until_next_frame());
            samples = d_modulator.push(d_grid.data());
            d_grid.clear();
            d_tags.clear();
        } else if (ends(0)) {
            samples = d_modulator.finish();
        }
        emit(0, samples.data, samples.size);
        return samples.size > 0 || peek(0).size > 0;
    }

    void restart() override
    {
        d_modulator.finish();
        d_grid.clear();
        d_tags.clear();
    }

    kernel::Modulator d_modulator;
    std::vector<Complex> d_grid;
    std::vector<gr::tag_t> d_tags;
};

} // namespace

frame_mapper::sptr frame_mapper::make(const kernel::FrameGeometry& frame, bool data_only)
{
    return gnuradio::make_block_sptr<frame_mapper_impl>(frame, data_only);
}

modulator::sptr modulator::make(const kernel::FrameGeometry& frame)
{
    return gnuradio::make_block_sptr<modulator_impl>(frame);
}

} // namespace gr::zakotfs
