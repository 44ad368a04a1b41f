// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"
#include "outlet.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/zakotfs/channel.h>
#include <gnuradio/zakotfs/kernel/channel/noise.h>

namespace gr::zakotfs {

namespace {

/// Streams samples through a Multipath kernel.
class multipath_stream : public buffered_block
{
protected:
    multipath_stream() : buffered_block(Framing::ignores)
    {
        set_min_output_buffer(0, sample_buffer_items);
    }

    void announce(const PathsMessage& message)
    {
        if (d_paths.connected()) {
            d_paths.publish(to_pmt(message));
        }
    }

    bool stream_through(kernel::Multipath& channel)
    {
        constexpr Index step = 2048; // stays in the first-level cache
        const kernel::Span<Complex> input = peek(0);
        const Index count = std::min(input.size, step);
        channel.push(input.data, count);
        take(0, count, d_tags);
        for (const gr::tag_t& tag : d_tags) {
            add_item_tag(0, tag);
        }
        d_tags.clear();
        if (ends(0) && count == input.size) {
            channel.finish();
        }
        const Index ready = channel.available();
        d_output.resize(std::max(ready, static_cast<Index>(d_output.size())));
        channel.pull(d_output.data(), ready);
        emit(0, d_output.data(), ready);
        return count > 0 || ready > 0;
    }

private:
    void end_of_stream() override { d_paths.drain(); }

    Outlet d_paths{*this, keys().paths};
    kernel::Buffer<Complex> d_output;
    std::vector<gr::tag_t> d_tags;
};

class multipath_channel_impl final : public multipath_channel, public multipath_stream
{
public:
    multipath_channel_impl(double sample_rate, const kernel::Paths& paths, Index first_sample)
        : gr::block("multipath_channel", complex_streams(1), complex_streams(1)),
          d_sample_rate(sample_rate),
          d_first_sample(first_sample),
          d_channel(std::make_unique<kernel::Multipath>(sample_rate, paths, first_sample))
    {
    }

    void set_paths(const kernel::Paths& paths) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_channel->set_paths(paths);
        d_announced = false;
    }

    kernel::Paths paths() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_channel->paths();
    }

private:
    bool advance() override
    {
        if (!std::exchange(d_announced, true)) {
            announce({d_channel->paths(), std::nullopt});
        }
        return stream_through(*d_channel);
    }

    void restart() override
    {
        d_channel =
            std::make_unique<kernel::Multipath>(d_sample_rate, d_channel->paths(), d_first_sample);
        d_announced = false;
    }

    double d_sample_rate;
    Index d_first_sample;
    std::unique_ptr<kernel::Multipath> d_channel;
    bool d_announced = false;
};

class fading_channel_impl final : public fading_channel, public multipath_stream
{
public:
    fading_channel_impl(const kernel::FrameGeometry& frame, const kernel::FadingConfig& config)
        : gr::block("fading_channel", complex_streams(1), complex_streams(1)),
          d_frame(frame),
          d_config(config),
          d_channel(fresh_channel())
    {
    }

    void set_max_doppler(double max_doppler) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_channel->set_max_doppler(max_doppler);
    }

    double max_doppler() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_channel->max_doppler();
    }

private:
    bool advance() override { return stream_through(*d_channel); }

    void restart() override
    {
        d_config.max_doppler = d_channel->max_doppler();
        d_channel = fresh_channel();
    }

    std::unique_ptr<kernel::FadingChannel> fresh_channel()
    {
        return std::make_unique<kernel::FadingChannel>(
            d_frame, d_config, [this](Index index, const kernel::Paths& paths) {
                announce({paths, index});
            });
    }

    kernel::FrameGeometry d_frame;
    kernel::FadingConfig d_config;
    std::unique_ptr<kernel::FadingChannel> d_channel;
};

class gaussian_noise_impl final : public gaussian_noise
{
public:
    gaussian_noise_impl(double snr_db, std::uint64_t seed)
        : gr::sync_block("gaussian_noise", complex_streams(1), complex_streams(1)),
          d_noise(snr_db, seed)
    {
    }

    void set_snr_db(double snr_db) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_noise.set_snr_db(snr_db);
    }

    double snr_db() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_noise.snr_db();
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_noise.add(static_cast<const Complex*>(inputs[0]), static_cast<Complex*>(outputs[0]),
                    count);
        return count;
    }

private:
    kernel::GaussianNoise d_noise;
};

class uplink_sum_impl final : public uplink_sum
{
public:
    uplink_sum_impl()
        : gr::block("uplink_sum",
                    gr::io_signature::make(1, gr::io_signature::IO_INFINITE, sizeof(Complex)),
                    complex_streams(1))
    {
        set_min_output_buffer(0, sample_buffer_items);
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        for (int port = 0; port < static_cast<int>(required.size()); ++port) {
            required[port] = upstream_done(*this, port) ? 0 : 1;
        }
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const auto ports = static_cast<int>(inputs.size());
        int count = room;
        bool any_alive = false;
        for (int port = 0; port < ports; ++port) {
            const bool exhausted = available[port] == 0 && upstream_done(*this, port) &&
                                   detail()->input(port)->items_available() == 0;
            if (!exhausted) {
                any_alive = true;
                count = std::min(count, available[port]);
            }
        }
        if (!any_alive) {
            return WORK_DONE;
        }
        auto* sum = static_cast<Complex*>(outputs[0]);
        std::fill_n(sum, count, Complex{});
        for (int port = 0; port < ports; ++port) {
            const int used = std::min(count, available[port]);
            std::transform(sum, sum + used, static_cast<const Complex*>(inputs[port]), sum,
                           std::plus<>());
            consume(port, used);
        }
        return count;
    }
};

} // namespace

multipath_channel::sptr multipath_channel::make(double sample_rate, const kernel::Paths& paths,
                                                Index first_sample)
{
    return gnuradio::make_block_sptr<multipath_channel_impl>(sample_rate, paths, first_sample);
}

fading_channel::sptr fading_channel::make(const kernel::FrameGeometry& frame,
                                          const kernel::FadingConfig& config)
{
    return gnuradio::make_block_sptr<fading_channel_impl>(frame, config);
}

gaussian_noise::sptr gaussian_noise::make(double snr_db, std::uint64_t seed)
{
    return gnuradio::make_block_sptr<gaussian_noise_impl>(snr_db, seed);
}

uplink_sum::sptr uplink_sum::make() { return gnuradio::make_block_sptr<uplink_sum_impl>(); }

} // namespace gr::zakotfs
