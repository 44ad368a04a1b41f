// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>
#include <gnuradio/zakotfs/kernel/waveform/zak_transform.h>

#include "core/numeric.h"

#include <mutex>
#include <tuple>

namespace gr::zakotfs::kernel {

namespace {

constexpr double longest_span = 1e9; // samples; far past any plan, and safely inside an Index
/// Taps further than this outside the delay spread hold under -30 dB of a sinc channel.
constexpr Index support_margin = 32;

void check_entry(const FrameGeometry& frame)
{
    const UtConfig& ut = frame.ut;
    const Timeline& timeline = frame.timeline;
    const auto need = [&](bool holds, const char* complaint) {
        require(holds, ut.name + ": " + complaint);
    };
    const auto within = [](double value, double low, double high) {
        return value >= low && value <= high;
    };
    const double rate = timeline.sample_rate;
    need(std::isfinite(rate) && rate > 0.0, "sample_rate must be positive");
    need(timeline.period > 0 && timeline.lead >= 0 && timeline.trail >= 0,
         "the timeline needs a positive period");
    need(timeline.antennas >= 1 && timeline.antennas <= 8, "antennas must lie between 1 and 8");
    need(ut.delay_bins > 0 && ut.doppler_bins > 0, "delay_bins and doppler_bins must be positive");
    need(ut.doppler_period > 0.0, "doppler_period must be positive");
    const double bandwidth = static_cast<double>(ut.delay_bins) * ut.doppler_period;
    need(std::abs(ut.freq_shift) + bandwidth * frame.pulse.delay->width() / 2.0 <=
             rate * (0.5 + 1e-9),
         "its band lies outside the sample rate");
    const double reach = std::abs(ut.time_shift) +
                         static_cast<double>(ut.doppler_bins) / ut.doppler_period +
                         static_cast<double>(ut.pulse_tail) / bandwidth;
    need(ut.pulse_tail >= 0 && reach * rate < longest_span,
         "time_shift, duration or pulse_tail is out of range");
    need(within(ut.max_delay * rate, 0, longest_span), "max_delay is out of range");
    need(std::isfinite(ut.max_doppler) && ut.max_doppler >= 0.0,
         "max_doppler must not be negative");
    need(ut.pilot_delay_bin >= 0 && ut.pilot_delay_bin < ut.delay_bins &&
             ut.pilot_doppler_bin >= 0 && ut.pilot_doppler_bin < ut.doppler_bins,
         "the pilot lies outside the grid");
    need(std::min({ut.a1, ut.a2, ut.g1, ut.g2}) >= 0, "a1, a2, g1 and g2 must not be negative");
    need(within(ut.pdr_db, -100, 100) && within(ut.power_db, -100, 100),
         "pdr_db and power_db must lie within 100 dB of 0");
    const int bits = ut.bits_per_symbol;
    need(bits == 1 || bits == 2 || bits == 4 || bits == 6, "bits_per_symbol must be 1, 2, 4 or 6");
}

void check_group(const FrameGeometry& frame)
{
    const auto allocation = [](const UtConfig& ut) {
        return std::tie(ut.delay_bins, ut.doppler_bins, ut.doppler_period, ut.time_shift,
                        ut.freq_shift, ut.pulse_family, ut.delay_rolloff, ut.doppler_rolloff,
                        ut.alpha, ut.delay_table, ut.doppler_table);
    };
    const auto size = static_cast<Index>(frame.group.size());
    const Index own = frame.ut.group_index;
    require(own >= 0 && (size == 0 || (own < size && frame.group[own].name == frame.ut.name)),
            frame.ut.name + ": group_index must be its place in its group");
    for (Index i = 0; i < size; ++i) {
        const UtConfig& member = frame.group[i];
        require(member.group_index == i,
                member.name + ": group_index must be its place in its group");
        require(allocation(member) == allocation(frame.ut) && (size == 1 || member.spread_pilot),
                member.name + ": UTs that share an allocation need one grid, one pulse and spread "
                              "pilots");
    }
}

void lay_out_grid(FrameGeometry& frame)
{
    const UtConfig& ut = frame.ut;
    const Index k_max = last_delay_tap(frame.bandwidth, ut.max_delay);
    frame.pilot_window = frame.pilot->window(k_max);
    const PilotScheme::Rows reserved = frame.pilot->reserved_rows(k_max);
    const Index strip = reserved.count;
    require(strip < ut.delay_bins,
            ut.name + ": the pilot and guard take " + std::to_string(strip) + " of " +
                std::to_string(ut.delay_bins) +
                " delay bins and leave no data; lower max_delay, g1 or g2, or raise delay_bins");
    frame.max_delay_bins = k_max;
    frame.first_data_row = wrap(reserved.first + strip, ut.delay_bins);
    frame.data_row_count = ut.delay_bins - strip;
    for (Index k = 0; k < ut.delay_bins; ++k) {
        if (wrap(k - frame.first_data_row, ut.delay_bins) < frame.data_row_count) {
            frame.data_rows.push_back(k);
        }
    }
    frame.data_symbols = frame.data_row_count * ut.doppler_bins;

    const double data_energy = static_cast<double>(frame.bins) * from_db(ut.power_db);
    frame.data_amplitude = std::sqrt(data_energy / static_cast<double>(frame.data_symbols));
    frame.pilot_amplitude = std::sqrt(data_energy * from_db(ut.pdr_db));

    const Index before = std::min(ut.delay_bins - 1, std::max(support_margin, ut.a1));
    const Index after = std::min(ut.delay_bins - 1, k_max + std::max(support_margin, ut.a2));
    frame.support_window = {-before, before + after + 1, 1 - ut.doppler_bins,
                            2 * ut.doppler_bins - 1};
}

/// Picks the burst's FFT size: whole numbers of symbols and of samples, if the rates allow.
void size_burst(FrameGeometry& frame, double samples_per_symbol)
{
    const Index symbols = frame.pulse_count + 2 * frame.ut.pulse_tail + 1;
    const Index samples = ceil_index(static_cast<double>(symbols) * samples_per_symbol);
    frame.burst_length = fast_fft_size(samples);
    for (Index step = 1; step <= symbols / 4; ++step) {
        const double exact = static_cast<double>(step) * samples_per_symbol;
        if (std::abs(exact - std::round(exact)) < 1e-11 * exact) {
            const Index steps = fast_fft_size(ceil_div(symbols, step));
            frame.burst_symbols = steps * step;
            frame.burst_length = steps * std::llround(exact);
            return;
        }
    }
}

void lay_out_burst(FrameGeometry& frame)
{
    const UtConfig& ut = frame.ut;
    const double centre = frame.bandwidth * ut.time_shift;
    const double half_width = static_cast<double>(frame.bins) * frame.pulse.doppler->width() / 2.0;
    frame.first_pulse = ceil_index(centre - half_width);
    frame.pulse_count = frame.pulse.doppler->is_rectangular()
                            ? frame.bins
                            : ceil_index(centre + half_width) - frame.first_pulse;

    const double samples_per_symbol = frame.timeline.sample_rate / frame.bandwidth;
    size_burst(frame, samples_per_symbol);
    const double first = static_cast<double>(frame.first_pulse) * samples_per_symbol;
    const double last =
        static_cast<double>(frame.first_pulse + frame.pulse_count - 1) * samples_per_symbol;
    frame.burst_start = ceil_index((first + last - static_cast<double>(frame.burst_length)) / 2.0);
    frame.allocation_end = ceil_index(last) + 1;
}

} // namespace

/// Geometries are made far more often than frames, so the transforms are planned on first use.
struct FrameGeometry::LazyMap {
    std::once_flag made;
    std::unique_ptr<const SymbolMap> map;
};

FrameGeometry::FrameGeometry(UtConfig ut_config, Timeline shared_timeline,
                             std::vector<UtConfig> ut_group)
    : ut(std::move(ut_config)),
      timeline(std::move(shared_timeline)),
      group(std::move(ut_group)),
      pulse(make_pulses(ut)),
      pilot(make_pilot_scheme(ut)),
      d_map(std::make_shared<LazyMap>())
{
    check_entry(*this);
    check_group(*this);
    if (group.size() == 1) {
        group.clear();
    }
    bins = ut.delay_bins * ut.doppler_bins;
    bandwidth = static_cast<double>(ut.delay_bins) * ut.doppler_period;
    duration = static_cast<double>(ut.doppler_bins) / ut.doppler_period;
    lay_out_grid(*this);
    lay_out_burst(*this);
}

std::vector<float> FrameGeometry::time_window() const
{
    std::vector<float> window(pulse_count, 1.0F);
    for (Index i = 0; !pulse.doppler->is_rectangular() && i < pulse_count; ++i) {
        const double time = static_cast<double>(first_pulse + i) / bandwidth - ut.time_shift;
        window[i] = static_cast<float>(pulse.doppler->spectrum(time / duration));
    }
    return window;
}

Buffer<Complex> FrameGeometry::pilot_pulses(float amplitude) const
{
    Buffer<Complex> grid(bins);
    Buffer<Complex> pulses(bins);
    pilot->add_pilot(amplitude, grid.data());
    symbol_map().to_time(grid.data(), pulses.data());
    return pulses;
}

const SymbolMap& FrameGeometry::symbol_map() const
{
    std::call_once(d_map->made, [this] {
        d_map->map = std::make_unique<ZakTransform>(ut.delay_bins, ut.doppler_bins);
    });
    return *d_map->map;
}

Timeline fit_timeline(Timeline timeline, const std::vector<UtConfig>& uts)
{
    Index start = std::min<Index>(0, timeline.beacon_start);
    Index end = std::max(timeline.period,
                         timeline.beacon_start + static_cast<Index>(timeline.beacon.size()));
    for (const UtConfig& ut : uts) {
        const FrameGeometry frame(ut, timeline);
        start = std::min(start, frame.burst_start);
        end = std::max(end, frame.burst_start + frame.burst_length);
    }
    timeline.lead = -start;
    timeline.trail = end - timeline.period;
    return timeline;
}

} // namespace gr::zakotfs::kernel
