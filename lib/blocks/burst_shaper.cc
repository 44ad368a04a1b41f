// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffered_block.h"
#include "messages.h"

#include <gnuradio/zakotfs/radio.h>

namespace gr::zakotfs {

namespace {

class burst_shaper_impl final : public burst_shaper, public buffered_block
{
public:
    burst_shaper_impl(const kernel::Timeline& timeline, const BurstConfig& config)
        : gr::block("burst_shaper", complex_streams(1), complex_streams(1)),
          buffered_block(Framing::ignores),
          d_timeline(timeline),
          d_config(config)
    {
        const auto need = [](bool holds, const char* complaint) {
            if (!holds) {
                throw std::invalid_argument(complaint);
            }
        };
        need(config.gain > 0.0 && config.gain < 1e30 && config.peak > 0.0 && config.peak < 1e15,
             "gain and peak must be positive");
        need(config.burst_frames >= 0 && config.burst_frames <= (Index{1} << 28) / timeline.period,
             "burst_frames must not be negative, nor make a burst of over 2^28 samples");
        need(config.length_tag.empty() || config.burst_frames > 0,
             "a length_tag needs burst_frames of at least 1");
        need(config.silence == 0.0 ||
                 (config.silence > 0.0 && config.silence <= 1.0 && config.burst_frames == 0),
             "silence must lie between 0 and 1 s, and needs burst_frames of 0");
        d_silence.resize(std::llround(config.silence * timeline.sample_rate));
        const double start = config.start_time.value_or(0.0);
        need(start >= 0.0 && start < 1e15, "start_time must not be negative");
    }

    Index clipped() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_clipped;
    }

private:
    // A piece leaves only once more than a trail follows it, so that the last one is known as such.
    bool advance() override
    {
        const bool whole_stream = d_config.burst_frames == 0;
        const Index piece = (d_sent == 0 ? d_timeline.lead : 0) +
                            std::max<Index>(1, d_config.burst_frames) * d_timeline.period;
        const Index wanted = piece + d_timeline.trail + 1;
        if (!collect(0, wanted, d_samples, d_tags)) {
            return false;
        }
        const auto silence = static_cast<Index>(d_silence.size());
        for (gr::tag_t& tag : std::exchange(d_tags, {})) {
            tag.offset += silence;
            add_item_tag(0, tag);
        }
        const bool last = static_cast<Index>(d_samples.size()) < wanted;
        const Index count = last ? static_cast<Index>(d_samples.size()) : piece;
        if (d_sent == 0 || !whole_stream) {
            mark_start(count);
        }
        emit(0, d_silence.data(), d_sent == 0 ? silence : 0);
        if (d_config.length_tag.empty() && (last || !whole_stream)) {
            emit_tags(0, {make_tag(keys().tx_eob, pmt::PMT_T)}, count + silence - 1);
        }
        limit(count);
        emit(0, d_samples.data(), count);
        emit(0, d_silence.data(), last ? silence : 0);
        d_samples.erase(d_samples.begin(), d_samples.begin() + count);
        d_sent += count;
        return true;
    }

    void restart() override
    {
        d_samples.clear();
        d_tags.clear();
        if (d_config.start_time && d_sent > 0) {
            d_logger->warn("start_time has passed, so the bursts of this run have no tx_time");
            d_config.start_time.reset();
        }
        d_sent = 0;
    }

    void mark_start(Index count)
    {
        emit_tags(0, {d_config.length_tag.empty()
                          ? make_tag(keys().tx_sob, pmt::PMT_T)
                          : make_tag(pmt::mp(d_config.length_tag), pmt::from_long(count))});
        if (d_config.start_time) {
            // Whole seconds are kept apart, because a time since 1970 has too few digits left.
            const double whole = std::floor(*d_config.start_time);
            const double rest =
                *d_config.start_time - whole + static_cast<double>(d_sent) / d_timeline.sample_rate;
            const pmt::pmt_t time = pmt::make_tuple(
                pmt::from_uint64(static_cast<std::uint64_t>(whole + std::floor(rest))),
                pmt::from_double(rest - std::floor(rest)));
            emit_tags(0, {make_tag(keys().tx_time, time)});
        }
    }

    void limit(Index count)
    {
        const auto gain = static_cast<float>(d_config.gain);
        const auto peak = static_cast<float>(d_config.peak * (1.0 - 1e-6)); // room for rounding
        std::for_each_n(d_samples.begin(), count, [&](Complex& sample) {
            sample *= gain;
            if (!(std::norm(sample) <= peak * peak)) {
                const float magnitude = std::abs(sample);
                sample = std::isfinite(magnitude) ? sample * (peak / magnitude) : Complex{};
                ++d_clipped;
            }
        });
    }

    kernel::Timeline d_timeline;
    BurstConfig d_config;
    std::vector<Complex> d_samples;
    std::vector<gr::tag_t> d_tags;
    std::vector<Complex> d_silence;
    Index d_sent = 0;
    Index d_clipped = 0;
};

} // namespace

burst_shaper::sptr burst_shaper::make(const kernel::Timeline& timeline, const BurstConfig& config)
{
    return gnuradio::make_block_sptr<burst_shaper_impl>(timeline, config);
}

} // namespace gr::zakotfs
