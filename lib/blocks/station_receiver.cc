// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_clock.h"
#include "messages.h"
#include "metrics_log.h"
#include "pooled_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/zakotfs/kernel/waveform/matched_filter.h>
#include <gnuradio/zakotfs/receiver.h>

#include <atomic>

namespace gr::zakotfs {

namespace {

/// Which kernel serves each output.
struct Routing {
    struct Output {
        std::size_t group;
        std::size_t place; ///< in the group
    };

    Routing(const std::vector<FramePool::Receivers>& given, const std::vector<std::string>& uts)
        : by_thread(given.size())
    {
        const std::size_t count = given.empty() ? 0 : given.front().size();
        const auto is_whole = [count](const FramePool::Receivers& each) {
            return each.size() == count && std::count(each.begin(), each.end(), nullptr) == 0;
        };
        if (!std::all_of(given.begin(), given.end(), is_whole) ||
            !(uts.empty() || uts.size() == count)) {
            throw std::invalid_argument("a station needs a kernel for each thread and output");
        }
        for (std::size_t port = 0; port < count; ++port) {
            const std::string name = uts.empty() ? given.front()[port]->frame().ut.name : uts[port];
            const FramePool::Receivers& kept = by_thread.front();
            const auto shares = [&](const std::shared_ptr<kernel::Receiver>& each) {
                const std::size_t size = each->group().size();
                return size > 1 && place_in_group(*each, name) < size;
            };
            const std::size_t group = std::find_if(kept.begin(), kept.end(), shares) - kept.begin();
            for (std::size_t thread = 0; thread < given.size(); ++thread) {
                if (by_thread[thread].size() == group) {
                    by_thread[thread].push_back(given[thread][port]);
                }
            }
            outputs.push_back({group, place_in_group(*kept[group], name)});
            if (outputs.back().place == kept[group]->group().size()) {
                throw std::invalid_argument(name + ": its kernel does not receive it");
            }
        }
    }

    std::vector<FramePool::Receivers> by_thread; ///< a kernel for each group
    std::vector<Output> outputs;
};

/// Room for a slow frame to be made up for: 16 frames, within 1 to 4 MiB.
Index input_buffer_items(const kernel::Timeline& timeline)
{
    return std::clamp(16 * timeline.period, 2 * sample_buffer_items, 8 * sample_buffer_items);
}

/// A frame may be late by half of that buffer.
FrameClock clock_of(const kernel::Timeline& timeline)
{
    const auto seconds = [&](Index samples) {
        return FrameClock::Seconds(static_cast<double>(samples) / timeline.sample_rate);
    };
    return {seconds(timeline.period),
            seconds(std::max(timeline.period, input_buffer_items(timeline) / 2))};
}

class station_receiver_impl final : public station_receiver, public pooled_block
{
public:
    station_receiver_impl(const Routing& routing, bool soft_bits, bool metrics, bool diagnostics)
        : gr::block("station_receiver", complex_streams(1), complex_streams(1)),
          pooled_block(routing.by_thread, soft_bits, diagnostics),
          d_timeline(receivers().front()->frame().timeline),
          d_diagnostics(diagnostics)
    {
        const auto count = static_cast<int>(routing.outputs.size());
        set_input_signature(complex_streams(static_cast<int>(d_timeline.antennas)));
        const int ports = diagnostics ? 3 * count : count;
        std::vector<int> sizes(count, soft_bits ? sizeof(float) : sizeof(Complex));
        sizes.resize(ports, sizeof(Complex));
        set_output_signature(gr::io_signature::makev(ports, ports, sizes));
        request_input_buffer(*this, input_buffer_items(d_timeline));
        for (const auto& receiver : receivers()) {
            const kernel::FrameGeometry& frame = receiver->frame();
            if (frame.timeline.antennas != d_timeline.antennas) {
                throw std::invalid_argument("all UTs must be of one plan");
            }
            d_groups.push_back({std::vector(d_timeline.antennas, kernel::MatchedFilter(frame)),
                                clock_of(d_timeline),
                                {},
                                {}});
        }
        for (const Routing::Output& output : routing.outputs) {
            const kernel::FrameGeometry& frame = *receivers()[output.group]->group()[output.place];
            const auto port = static_cast<int>(d_ports.size());
            d_groups[output.group].ports.push_back(port);
            d_ports.push_back({output.place, MetricsLog(frame.ut.name, d_outlet, metrics)});
            set_min_output_buffer(port, (soft_bits ? frame.ut.bits_per_symbol : 1) *
                                            grid_buffer_items(frame));
        }
    }

    std::vector<kernel::FrameMetrics> recent_metrics(std::size_t ut) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_ports.at(ut).log.latest();
    }

    void set_live(bool live) override { d_is_live = live; }

    std::int64_t frames_given_up(std::size_t ut) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_ports.at(ut).given_up;
    }

private:
    /// The UTs on one allocation.
    struct Group {
        std::vector<kernel::MatchedFilter> filters; ///< by antenna
        FrameClock clock;
        std::vector<int> ports;
        std::vector<gr::tag_t> tags;
        Index ahead = 0; ///< samples that it has read and the block has not taken
    };
    struct Port {
        std::size_t place; ///< of its UT in the group
        MetricsLog log;
        Index given_up = 0;
    };

    /// The groups take turns, a frame at a time, so that the samples stay in the cache.
    bool fill(FrameJob& job) override
    {
        const auto antennas = static_cast<int>(d_timeline.antennas);
        int shortest = 0;
        for (int port = 0; port < antennas; ++port) {
            shortest = peek(port).size < peek(shortest).size ? port : shortest;
        }
        const Index available = peek(shortest).size;
        for (std::size_t tried = 0; tried < d_groups.size(); ++tried) {
            d_turn = (d_turn + 1) % d_groups.size();
            if (read(d_groups[d_turn], available, ends(shortest))) {
                pop(d_groups[d_turn], job);
                job.group = d_turn;
                if (d_turn == 0) {
                    take_read();
                }
                return true;
            }
        }
        // This call's samples are used up, but more may have come since it began.
        if (d_is_live && late_items(shortest) < d_timeline.period) {
            for (Group& group : d_groups) {
                group.clock.catch_up();
            }
        }
        take_read();
        peek(shortest);
        return false;
    }

    /// Those that have come to an input since this call of the block began.
    Index late_items(int port)
    {
        const gr::buffer_reader_sptr reader = detail()->input(port);
        const Index seen = taken(port) - static_cast<Index>(nitems_read(port)) + peek(port).size;
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->items_available() - seen;
    }

    /// Returns whether the group has a frame ready.
    bool read(Group& group, Index available, bool last)
    {
        Index count = 0;
        for (int port = 0; port < static_cast<int>(group.filters.size()); ++port) {
            count =
                group.filters[port].push(peek(port).data + group.ahead, available - group.ahead);
            if (last && group.ahead + count == available) {
                group.filters[port].finish();
            }
        }
        get_tags_in_range(d_tags, 0, taken(0) + group.ahead, taken(0) + group.ahead + count);
        std::copy_if(d_tags.begin(), d_tags.end(), std::back_inserter(group.tags),
                     [](const gr::tag_t& tag) { return !pmt::eq(tag.key, keys().stream_start); });
        group.ahead += count;
        return group.filters.front().ready();
    }

    void pop(Group& group, FrameJob& job)
    {
        const Index bins = group.filters.front().frame().bins;
        job.grids.resize(d_timeline.antennas * bins);
        for (Index antenna = 0; antenna < d_timeline.antennas; ++antenna) {
            group.filters[antenna].pop(&job.grids[antenna * bins]);
        }
        const std::uint64_t next_frame =
            d_timeline.lead + group.filters.front().frames_done() * d_timeline.period;
        const auto later =
            std::find_if(group.tags.begin(), group.tags.end(),
                         [&](const gr::tag_t& tag) { return tag.offset >= next_frame; });
        job.tags.assign(group.tags.begin(), later);
        group.tags.erase(group.tags.begin(), later);
        job.measuring = std::any_of(group.ports.begin(), group.ports.end(),
                                    [this](int port) { return d_ports[port].log.is_wanted(); });
        job.deadline = d_is_live ? group.clock.next_deadline(kernel::Deadline::clock::now())
                                 : kernel::no_deadline;
    }

    /// Takes the samples that all groups have read.
    void take_read()
    {
        const Index count =
            std::min_element(d_groups.begin(), d_groups.end(), [](const Group& a, const Group& b) {
                return a.ahead < b.ahead;
            })->ahead;
        for (int port = 0; port < static_cast<int>(d_timeline.antennas); ++port) {
            take(port, count, d_tags);
        }
        for (Group& group : d_groups) {
            group.ahead -= count;
        }
    }

    void deliver(FrameJob& job) override
    {
        for (const int port : d_groups[job.group].ports) {
            const FrameJob::Result& result = job.results[d_ports[port].place];
            d_ports[port].given_up += result.given_up ? 1 : 0;
            d_tags = job.tags;
            d_ports[port].log.add(result.metrics, job.measuring, d_tags);
            emit_tags(port, d_tags);
            if (result.soft_bits.empty()) {
                emit(port, result.symbols.data(), static_cast<Index>(result.symbols.size()));
            } else {
                emit(port, result.soft_bits.data(), static_cast<Index>(result.soft_bits.size()));
            }
            if (d_diagnostics) {
                const auto count = static_cast<int>(d_ports.size());
                emit(count + port, result.symbols.data(),
                     static_cast<Index>(result.symbols.size()));
                emit(2 * count + port, result.taps.data(), static_cast<Index>(result.taps.size()));
            }
        }
    }

    void restart() override
    {
        for (Group& group : d_groups) {
            for (kernel::MatchedFilter& filter : group.filters) {
                filter.reset();
            }
            group.tags.clear();
            group.ahead = 0;
            group.clock.catch_up();
        }
        for (Port& port : d_ports) {
            port.log.restart();
        }
    }

    void end_of_stream() override { d_outlet.drain(); }

    kernel::Timeline d_timeline;
    bool d_diagnostics;
    std::atomic<bool> d_is_live{false};
    Outlet d_outlet{*this, keys().metrics};
    std::vector<Group> d_groups;
    std::vector<Port> d_ports;
    std::vector<gr::tag_t> d_tags;
    std::size_t d_turn = 0;
};

} // namespace

station_receiver::sptr
station_receiver::make(const std::vector<std::vector<std::shared_ptr<kernel::Receiver>>>& receivers,
                       bool soft_bits, bool metrics, bool diagnostics,
                       const std::vector<std::string>& uts)
{
    return gnuradio::make_block_sptr<station_receiver_impl>(Routing(receivers, uts), soft_bits,
                                                            metrics, diagnostics);
}

} // namespace gr::zakotfs
