// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"
#include "outlet.h"

#include <gnuradio/zakotfs/kernel/receiver/pilot_estimator.h>
#include <gnuradio/zakotfs/kernel/waveform/constellation.h>
#include <gnuradio/zakotfs/kernel/waveform/matched_filter.h>
#include <gnuradio/zakotfs/receiver.h>

namespace gr::zakotfs {

namespace {

/// Room for the grids that one buffer of samples holds.
Index grid_buffer_items(const kernel::FrameGeometry& frame)
{
    return std::min(4 * sample_buffer_items,
                    (2 + 2 * sample_buffer_items / frame.timeline.period) * frame.bins);
}

class matched_filter_impl final : public matched_filter, public buffered_block
{
public:
    explicit matched_filter_impl(const kernel::FrameGeometry& frame)
        : gr::block("matched_filter", complex_streams(1), complex_streams(1)),
          buffered_block(Framing::follows),
          d_filter(frame),
          d_grid(frame.bins)
    {
        // With many UTs most of a period is skipped, and waking up is then the main cost.
        request_input_buffer(*this, std::clamp(16 * frame.timeline.period, 2 * sample_buffer_items,
                                               8 * sample_buffer_items));
        set_min_output_buffer(0, grid_buffer_items(frame));
    }

private:
    bool advance() override
    {
        const kernel::Span<Complex> input = peek(0);
        const Index count = d_filter.push(input.data, input.size);
        take(0, count, d_tags);
        if (ends(0) && count == input.size) {
            d_filter.finish();
        }
        if (!d_filter.ready()) {
            return false;
        }
        d_filter.pop(d_grid.data());
        const kernel::Timeline& timeline = d_filter.frame().timeline;
        const std::uint64_t next_frame = timeline.lead + d_filter.frames_done() * timeline.period;
        const auto later = std::find_if(d_tags.begin(), d_tags.end(), [&](const gr::tag_t& tag) {
            return tag.offset >= next_frame;
        });
        emit_tags(0, {d_tags.begin(), later});
        d_tags.erase(d_tags.begin(), later);
        emit(0, d_grid.data(), d_filter.frame().bins);
        return true;
    }

    void restart() override
    {
        d_filter.reset();
        d_tags.clear();
    }

    kernel::MatchedFilter d_filter;
    std::vector<Complex> d_grid;
    std::vector<gr::tag_t> d_tags;
};

class channel_estimator_impl final : public channel_estimator, public buffered_block
{
public:
    explicit channel_estimator_impl(const kernel::FrameGeometry& frame)
        : gr::block("channel_estimator", complex_streams(1), complex_streams(1)),
          buffered_block(Framing::follows),
          d_estimator(frame),
          d_taps(frame.pilot_window.size())
    {
    }

private:
    bool advance() override
    {
        const kernel::FrameGeometry& frame = d_estimator.frame();
        if (!collect(0, frame.bins, d_grid, d_tags)) {
            return false;
        }
        d_grid.resize(frame.bins);
        d_estimator.estimate(d_grid.data(), d_taps.data());
        if (!std::exchange(d_announced, true)) {
            d_tags.push_back(window_tag(frame.pilot_window));
        }
        emit_tags(0, d_tags);
        emit(0, d_taps.data(), frame.pilot_window.size());
        d_grid.clear();
        d_tags.clear();
        return true;
    }

    void restart() override
    {
        d_grid.clear();
        d_tags.clear();
        d_announced = false;
    }

    bool d_announced = false;
    kernel::PilotEstimator d_estimator;
    std::vector<Complex> d_grid;
    std::vector<Complex> d_taps;
    std::vector<gr::tag_t> d_tags;
};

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

/// What the equalisers share: a grid in; symbols, soft bits and metrics out.
class detector_block : public buffered_block
{
protected:
    detector_block(const kernel::FrameGeometry& frame, bool soft_bits, Index antennas = 1)
        : buffered_block(Framing::follows),
          d_bins(frame.bins),
          d_name(pmt::mp(frame.ut.name)),
          d_constellation(frame.ut.bits_per_symbol),
          d_grids(antennas),
          d_symbols(frame.data_symbols),
          d_soft_bits(soft_bits ? frame.data_symbols * frame.ut.bits_per_symbol : 0)
    {
        set_min_output_buffer(0, grid_buffer_items(frame));
    }

    /// The next grid of each antenna in turn, or null if they have not all come yet.
    const Complex* next_grid()
    {
        for (int port = 0; port < static_cast<int>(d_grids.size()); ++port) {
            if (!collect(port, d_bins, d_grids[port], port == 0 ? d_tags : d_other_tags)) {
                return nullptr;
            }
        }
        d_joined.clear();
        for (std::vector<Complex>& grid : d_grids) {
            grid.resize(d_bins);
            d_joined.insert(d_joined.end(), grid.begin(), grid.end());
        }
        return d_joined.data();
    }

    Complex* symbols() { return d_symbols.data(); }

    void deliver(const kernel::FrameMetrics& metrics, kernel::Receiver* receiver = nullptr)
    {
        const auto count = static_cast<Index>(d_symbols.size());
        remember(metrics);
        const pmt::pmt_t message = metrics_message(d_name, d_frames++, metrics);
        d_tags.push_back(make_tag(keys().frame_metrics, message));
        d_metrics.publish(message);
        emit_tags(0, d_tags);
        emit(0, d_symbols.data(), count);
        if (!d_soft_bits.empty()) {
            if (receiver != nullptr) {
                kernel::write_soft_bits(*receiver, d_symbols.data(), metrics, d_soft_bits.data());
            } else if (metrics.valid) {
                d_constellation.soft_bits(d_symbols.data(), count,
                                          static_cast<float>(metrics.symbol_variance),
                                          d_soft_bits.data());
            } else {
                std::fill(d_soft_bits.begin(), d_soft_bits.end(), 0.0F);
            }
            emit_tags(1, d_tags);
            emit(1, d_soft_bits.data(), static_cast<Index>(d_soft_bits.size()));
        }
        forget_grids();
    }

    void restart() override
    {
        forget_grids();
        d_frames = 0;
    }

    Index frames() const { return d_frames; }

    /// The metrics of the last frames, in no order.
    std::vector<kernel::FrameMetrics> latest()
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_latest;
    }

private:
    void end_of_stream() override { d_metrics.drain(); }

    void forget_grids()
    {
        for (std::vector<Complex>& grid : d_grids) {
            grid.clear();
        }
        d_tags.clear();
        d_other_tags.clear();
    }

    /// A UT may have been silent for long, so only frames with a signal count.
    void remember(const kernel::FrameMetrics& metrics)
    {
        constexpr std::size_t most = 1000;
        if (metrics.valid && (metrics.snr_db > 3.0 || !metrics.resolved)) {
            d_latest.resize(std::min(most, d_remembered + 1));
            d_latest[d_remembered++ % most] = metrics;
        }
    }

    std::vector<kernel::FrameMetrics> d_latest;
    std::size_t d_remembered = 0;
    Index d_bins;
    pmt::pmt_t d_name;
    kernel::Constellation d_constellation;
    std::vector<std::vector<Complex>> d_grids; ///< by antenna
    std::vector<Complex> d_joined;
    std::vector<gr::tag_t> d_other_tags;
    std::vector<Complex> d_symbols;
    std::vector<float> d_soft_bits;
    std::vector<gr::tag_t> d_tags;
    Outlet d_metrics{*this, keys().metrics};
    Index d_frames = 0;
};

class equalizer_impl final : public equalizer, public detector_block
{
public:
    equalizer_impl(const kernel::FrameGeometry& frame, bool soft_bits)
        : gr::block("equalizer", complex_streams(2), detector_outputs(soft_bits, false)),
          detector_block(frame, soft_bits),
          d_equalizer(kernel::LsmrEqualizer::make(frame))
    {
    }

    std::vector<kernel::FrameMetrics> recent_metrics() override { return latest(); }

private:
    bool advance() override
    {
        const Index size = d_equalizer->frame().pilot_window.size();
        const Complex* grid = next_grid();
        if (grid == nullptr || !collect(1, size, d_taps, d_tap_tags)) {
            return false;
        }
        d_taps.resize(size);
        deliver(d_equalizer->equalize(grid, d_taps.data(), symbols()));
        d_taps.clear();
        d_tap_tags.clear(); // copies of the grid's
        return true;
    }

    void restart() override
    {
        detector_block::restart();
        d_taps.clear();
        d_tap_tags.clear();
    }

    std::unique_ptr<kernel::LsmrEqualizer> d_equalizer;
    std::vector<Complex> d_taps;
    std::vector<gr::tag_t> d_tap_tags;
};

template <typename Interface>
class detector_impl final : public Interface, public detector_block
{
public:
    detector_impl(const std::string& name, std::shared_ptr<kernel::Receiver> receiver,
                  bool soft_bits, bool channel_state)
        : gr::block(name, complex_streams(static_cast<int>(receiver->frame().timeline.antennas)),
                    detector_outputs(soft_bits, channel_state)),
          detector_block(receiver->frame(), soft_bits, receiver->frame().timeline.antennas),
          d_equalizer(std::move(receiver)),
          d_taps(channel_state ? d_equalizer->tap_window().size() : 0),
          d_taps_port(soft_bits ? 2 : 1)
    {
    }

    std::vector<kernel::FrameMetrics> recent_metrics() override { return latest(); }

private:
    bool advance() override
    {
        const Complex* grid = next_grid();
        if (grid == nullptr) {
            return false;
        }
        deliver(d_equalizer->equalize(grid, symbols()), d_equalizer.get());
        if (!d_taps.empty()) {
            d_equalizer->taps(d_taps.data());
            if (frames() == 1) {
                emit_tags(d_taps_port, {window_tag(d_equalizer->tap_window())});
            }
            emit(d_taps_port, d_taps.data(), static_cast<Index>(d_taps.size()));
        }
        return true;
    }

    std::shared_ptr<kernel::Receiver> d_equalizer;
    std::vector<Complex> d_taps;
    int d_taps_port;
};

} // namespace

matched_filter::sptr matched_filter::make(const kernel::FrameGeometry& frame)
{
    return gnuradio::make_block_sptr<matched_filter_impl>(frame);
}

channel_estimator::sptr channel_estimator::make(const kernel::FrameGeometry& frame)
{
    return gnuradio::make_block_sptr<channel_estimator_impl>(frame);
}

equalizer::sptr equalizer::make(const kernel::FrameGeometry& frame, bool soft_bits)
{
    return gnuradio::make_block_sptr<equalizer_impl>(frame, soft_bits);
}

detector::sptr detector::make(std::shared_ptr<kernel::Receiver> receiver, bool soft_bits,
                              bool channel_state)
{
    if (!receiver) {
        throw std::invalid_argument("a detector needs a receiver kernel");
    }
    return gnuradio::make_block_sptr<detector_impl<detector>>("detector", std::move(receiver),
                                                              soft_bits, channel_state);
}

turbo_equalizer::sptr turbo_equalizer::make(const kernel::FrameGeometry& frame, bool soft_bits,
                                            bool channel_state, int max_rounds)
{
    return gnuradio::make_block_sptr<detector_impl<turbo_equalizer>>(
        "turbo_equalizer", kernel::TurboEqualizer::make(frame, max_rounds), soft_bits,
        channel_state);
}

} // namespace gr::zakotfs
