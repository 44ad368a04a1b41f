// SPDX-License-Identifier: GPL-3.0-or-later
#include "metrics_log.h"
#include "messages.h"

namespace gr::zakotfs {

MetricsLog::MetricsLog(const std::string& ut, Outlet& outlet, bool tagging)
    : d_outlet(outlet), d_tagging(tagging)
{
    const Keys& key = keys();
    for (std::size_t flags = 0; flags < d_endings.size(); ++flags) {
        const auto flag = [flags](int bit) { return pmt::from_bool((flags >> bit & 1) != 0); };
        d_endings[flags] = make_dict({{key.ut, pmt::mp(ut)},
                                      {key.valid, flag(0)},
                                      {key.outside_plan, flag(1)},
                                      {key.decoded, flag(2)},
                                      {key.resolved, flag(3)}});
    }
}

pmt::pmt_t MetricsLog::message(const kernel::FrameMetrics& metrics)
{
    const Keys& key = keys();
    pmt::pmt_t dict = d_endings[(metrics.valid ? 1 : 0) + (metrics.outside_plan ? 2 : 0) +
                                (metrics.decoded ? 4 : 0) + (metrics.resolved ? 8 : 0)];
    dict = pmt::dcons(pmt::cons(key.frame, pmt::from_long(d_frames)), dict);
    const auto add = [&dict](const pmt::pmt_t& name, double value) {
        dict = pmt::dcons(pmt::cons(name, pmt::from_double(value)), dict);
    };
    add(key.noise_variance, metrics.noise_variance);
    add(key.symbol_variance, metrics.symbol_variance);
    add(key.evm, metrics.evm);
    add(key.delay_spread, metrics.delay_spread);
    add(key.doppler_spread, metrics.doppler_spread);
    add(key.iterations, metrics.iterations);
    add(key.delay_extent, metrics.delay_extent);
    add(key.doppler_extent, metrics.doppler_extent);
    add(key.mean_delay, metrics.mean_delay);
    add(key.mean_doppler, metrics.mean_doppler);
    add(key.snr_db, metrics.snr_db);
    return dict;
}

void MetricsLog::add(const kernel::FrameMetrics& metrics, bool measured,
                     std::vector<gr::tag_t>& tags)
{
    constexpr std::size_t most = 1000;
    if (measured) {
        // A UT may have been silent for long, so only frames with a signal count.
        if (metrics.valid && (metrics.snr_db > 3.0 || !metrics.resolved)) {
            d_latest.resize(std::min(most, d_remembered + 1));
            d_latest[d_remembered++ % most] = metrics;
        }
        const pmt::pmt_t dict = message(metrics);
        d_outlet.publish(dict);
        if (d_tagging) {
            tags.push_back(make_tag(keys().frame_metrics, dict));
        }
    }
    ++d_frames;
}

} // namespace gr::zakotfs
