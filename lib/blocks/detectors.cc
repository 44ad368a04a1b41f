// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"
#include "metrics_log.h"
#include "pooled_block.h"

#include <gnuradio/zakotfs/kernel/waveform/constellation.h>
#include <gnuradio/zakotfs/receiver.h>

namespace gr::zakotfs {

namespace {

gr::io_signature::sptr detector_outputs(bool soft_bits, bool channel_state)
{
    std::vector<int> sizes{sizeof(Complex)};
    if (soft_bits) {
        sizes.push_back(sizeof(float));
    }
    if (channel_state) {
        sizes.push_back(sizeof(Complex));
    }
    const auto count = static_cast<int>(sizes.size());
    return gr::io_signature::makev(count, count, sizes);
}

class equalizer_impl final : public equalizer, public buffered_block
{
public:
    equalizer_impl(const kernel::FrameGeometry& frame, bool soft_bits, bool metrics)
        : gr::block("equalizer", complex_streams(2), detector_outputs(soft_bits, false)),
          buffered_block(Framing::follows),
          d_equalizer(kernel::LsmrEqualizer::make(frame)),
          d_constellation(frame.ut.bits_per_symbol),
          d_log(frame.ut.name, d_outlet, metrics),
          d_symbols(frame.data_symbols),
          d_soft_bits(soft_bits ? frame.data_symbols * frame.ut.bits_per_symbol : 0)
    {
        set_min_output_buffer(0, grid_buffer_items(frame));
    }

    std::vector<kernel::FrameMetrics> recent_metrics() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_log.latest();
    }

private:
    bool advance() override
    {
        const kernel::FrameGeometry& frame = d_equalizer->frame();
        if (!collect(0, frame.bins, d_grid, d_tags) ||
            !collect(1, frame.pilot_window.size(), d_taps, d_tap_tags)) {
            return false;
        }
        d_grid.resize(frame.bins);
        d_taps.resize(frame.pilot_window.size());
        const kernel::FrameMetrics metrics =
            d_equalizer->equalize(d_grid.data(), d_taps.data(), d_symbols.data());
        d_log.add(metrics, d_log.is_wanted(), d_tags);
        emit_tags(0, d_tags);
        emit(0, d_symbols.data(), frame.data_symbols);
        if (!d_soft_bits.empty()) {
            std::fill(d_soft_bits.begin(), d_soft_bits.end(), 0.0F);
            d_constellation.soft_bits(d_symbols.data(), metrics.valid ? frame.data_symbols : 0,
                                      static_cast<float>(metrics.symbol_variance),
                                      d_soft_bits.data());
            emit_tags(1, d_tags);
            emit(1, d_soft_bits.data(), static_cast<Index>(d_soft_bits.size()));
        }
        forget_frame();
        return true;
    }

    void forget_frame()
    {
        d_grid.clear();
        d_taps.clear();
        d_tags.clear();
        d_tap_tags.clear(); // copies of the grid's
    }

    void restart() override
    {
        forget_frame();
        d_log.restart();
    }

    void end_of_stream() override { d_outlet.drain(); }

    std::unique_ptr<kernel::LsmrEqualizer> d_equalizer;
    kernel::Constellation d_constellation;
    Outlet d_outlet{*this, keys().metrics};
    MetricsLog d_log;
    std::vector<Complex> d_grid;
    std::vector<Complex> d_taps;
    std::vector<Complex> d_symbols;
    std::vector<float> d_soft_bits;
    std::vector<gr::tag_t> d_tags;
    std::vector<gr::tag_t> d_tap_tags;
};

std::vector<FramePool::Receivers> one_to_a_thread(const FramePool::Receivers& receivers)
{
    std::vector<FramePool::Receivers> by_thread;
    by_thread.reserve(receivers.size());
    for (const auto& receiver : receivers) {
        by_thread.push_back({receiver});
    }
    return by_thread;
}

template <typename Interface>
class detector_impl final : public Interface, public pooled_block
{
public:
    detector_impl(const std::string& name, const FramePool::Receivers& by_thread, bool soft_bits,
                  bool channel_state, bool metrics)
        : gr::block(name, complex_streams(1), detector_outputs(soft_bits, channel_state)),
          pooled_block(one_to_a_thread(by_thread), soft_bits, channel_state),
          d_frame(receivers().front()->frame()),
          d_place(place_in_group(*receivers().front(), d_frame.ut.name)),
          d_log(d_frame.ut.name, d_outlet, metrics),
          d_grids(d_frame.timeline.antennas),
          d_taps_port(soft_bits ? 2 : 1)
    {
        this->set_input_signature(complex_streams(static_cast<int>(d_frame.timeline.antennas)));
        set_min_output_buffer(0, grid_buffer_items(d_frame));
        if (soft_bits) {
            set_min_output_buffer(1, 2 * grid_buffer_items(d_frame));
        }
    }

    std::vector<kernel::FrameMetrics> recent_metrics() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_log.latest();
    }

private:
    bool fill(FrameJob& job) override
    {
        for (int port = 0; port < static_cast<int>(d_grids.size()); ++port) {
            if (!collect(port, d_frame.bins, d_grids[port], port == 0 ? d_tags : d_other_tags)) {
                return false;
            }
        }
        job.grids.clear();
        for (std::vector<Complex>& grid : d_grids) {
            grid.resize(d_frame.bins);
            job.grids.insert(job.grids.end(), grid.begin(), grid.end());
        }
        job.tags.swap(d_tags);
        job.measuring = d_log.is_wanted();
        forget_grids();
        return true;
    }

    void deliver(FrameJob& job) override
    {
        const FrameJob::Result& result = job.results[d_place];
        d_log.add(result.metrics, job.measuring, job.tags);
        emit_tags(0, job.tags);
        emit(0, result.symbols.data(), static_cast<Index>(result.symbols.size()));
        if (!result.soft_bits.empty()) {
            emit_tags(1, job.tags);
            emit(1, result.soft_bits.data(), static_cast<Index>(result.soft_bits.size()));
        }
        if (!result.taps.empty()) {
            if (d_log.frames() == 1) {
                emit_tags(d_taps_port, {window_tag(receivers().front()->tap_window())});
            }
            emit(d_taps_port, result.taps.data(), static_cast<Index>(result.taps.size()));
        }
    }

    void forget_grids()
    {
        for (std::vector<Complex>& grid : d_grids) {
            grid.clear();
        }
        d_tags.clear();
        d_other_tags.clear();
    }

    void restart() override
    {
        forget_grids();
        d_log.restart();
    }

    void end_of_stream() override { d_outlet.drain(); }

    const kernel::FrameGeometry& d_frame;
    std::size_t d_place; ///< in the receiver's group
    Outlet d_outlet{*this, keys().metrics};
    MetricsLog d_log;
    std::vector<std::vector<Complex>> d_grids; ///< by antenna
    std::vector<gr::tag_t> d_tags;
    std::vector<gr::tag_t> d_other_tags;
    int d_taps_port;
};

} // namespace

equalizer::sptr equalizer::make(const kernel::FrameGeometry& frame, bool soft_bits, bool metrics)
{
    return gnuradio::make_block_sptr<equalizer_impl>(frame, soft_bits, metrics);
}

detector::sptr detector::make(const std::vector<std::shared_ptr<kernel::Receiver>>& receivers,
                              bool soft_bits, bool channel_state, bool metrics)
{
    return gnuradio::make_block_sptr<detector_impl<detector>>("detector", receivers, soft_bits,
                                                              channel_state, metrics);
}

turbo_equalizer::sptr turbo_equalizer::make(const kernel::FrameGeometry& frame, bool soft_bits,
                                            bool channel_state, int max_rounds, bool metrics,
                                            int threads)
{
    FramePool::Receivers receivers(std::max(threads, 0));
    std::generate(receivers.begin(), receivers.end(),
                  [&] { return kernel::TurboEqualizer::make(frame, max_rounds); });
    return gnuradio::make_block_sptr<detector_impl<turbo_equalizer>>(
        "turbo_equalizer", receivers, soft_bits, channel_state, metrics);
}

} // namespace gr::zakotfs
