// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/receiver/equalizers.h>

#include <gnuradio/io_signature.h>
#include <gnuradio/tags.h>

#include <optional>
#include <utility>

namespace gr::zakotfs {

/// The names of ports, tags and dictionary entries, interned once.
struct Keys {
    pmt::pmt_t metrics = pmt::mp("metrics");
    pmt::pmt_t paths = pmt::mp("paths");
    pmt::pmt_t report = pmt::mp("report");
    pmt::pmt_t pdus = pmt::mp("pdus");
    pmt::pmt_t status = pmt::mp("status");

    pmt::pmt_t frame_metrics = pmt::mp("frame_metrics");
    pmt::pmt_t idle_frame = pmt::mp("idle_frame");
    pmt::pmt_t stream_start = pmt::mp("stream_start");
    pmt::pmt_t tap_window = pmt::mp("tap_window");
    pmt::pmt_t sync = pmt::mp("sync");
    pmt::pmt_t rx_time = pmt::mp("rx_time");
    pmt::pmt_t rx_rate = pmt::mp("rx_rate");
    pmt::pmt_t rx_freq = pmt::mp("rx_freq");
    pmt::pmt_t tx_sob = pmt::mp("tx_sob");
    pmt::pmt_t tx_eob = pmt::mp("tx_eob");
    pmt::pmt_t tx_time = pmt::mp("tx_time");

    pmt::pmt_t ut = pmt::mp("ut");
    pmt::pmt_t frame = pmt::mp("frame");
    pmt::pmt_t sequence = pmt::mp("sequence");
    pmt::pmt_t gains = pmt::mp("gains");
    pmt::pmt_t delays = pmt::mp("delays");
    pmt::pmt_t dopplers = pmt::mp("dopplers");
    pmt::pmt_t valid = pmt::mp("valid");
    pmt::pmt_t snr_db = pmt::mp("snr_db");
    pmt::pmt_t noise_variance = pmt::mp("noise_variance");
    pmt::pmt_t symbol_variance = pmt::mp("symbol_variance");
    pmt::pmt_t evm = pmt::mp("evm");
    pmt::pmt_t mean_delay = pmt::mp("mean_delay");
    pmt::pmt_t delay_spread = pmt::mp("delay_spread");
    pmt::pmt_t mean_doppler = pmt::mp("mean_doppler");
    pmt::pmt_t doppler_spread = pmt::mp("doppler_spread");
    pmt::pmt_t iterations = pmt::mp("iterations");
    pmt::pmt_t delay_extent = pmt::mp("delay_extent");
    pmt::pmt_t doppler_extent = pmt::mp("doppler_extent");
    pmt::pmt_t outside_plan = pmt::mp("outside_plan");
    pmt::pmt_t resolved = pmt::mp("resolved");
    pmt::pmt_t decoded = pmt::mp("decoded");
    pmt::pmt_t timing_error = pmt::mp("timing_error");
    pmt::pmt_t frequency_error = pmt::mp("frequency_error");
    pmt::pmt_t locked = pmt::mp("locked");
    pmt::pmt_t changed_at = pmt::mp("changed_at");
    pmt::pmt_t frame_start = pmt::mp("frame_start");
    pmt::pmt_t carrier_offset = pmt::mp("carrier_offset");
    pmt::pmt_t clock_offset = pmt::mp("clock_offset");
    pmt::pmt_t first_path_delay = pmt::mp("first_path_delay");
};

const Keys& keys();

/// A dictionary of entries whose keys all differ.
pmt::pmt_t make_dict(std::initializer_list<std::pair<pmt::pmt_t, pmt::pmt_t>> entries);
gr::tag_t make_tag(const pmt::pmt_t& key, const pmt::pmt_t& value);

/// Says which taps a stream of channel estimates holds.
gr::tag_t window_tag(const kernel::TapWindow& window);
std::optional<kernel::TapWindow> parse_window(const gr::tag_t& tag);

/// With a frame, t = 0 is that frame's time zero; without, it is stream sample 0.
struct PathsMessage {
    kernel::Paths paths;
    std::optional<kernel::Index> frame;
};
pmt::pmt_t to_pmt(const PathsMessage& message);
std::optional<PathsMessage> parse_paths(const pmt::pmt_t& message);

inline gr::io_signature::sptr complex_streams(int count)
{
    return gr::io_signature::make(count, count, count > 0 ? sizeof(gr_complex) : 0);
}

} // namespace gr::zakotfs
