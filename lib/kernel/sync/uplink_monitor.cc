// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/sync/uplink_monitor.h>

#include "core/numeric.h"
#include "sync/ut_monitor.h"

#include <functional>
#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

/// The least common slip that moves the timeline, in samples and in standard deviations.
constexpr double least_slip = 0.6;
constexpr double least_significance = 4.0;
/// The ranging search moves to an antenna on which the aligned UTs' SNR is so many times higher,
/// averaged over so many intervals.
constexpr double better_antenna = 1.5;
constexpr double antenna_averaging = 4.0;
/// An antenna whose SNR is so many times lower adds more noise than signal to a search.
constexpr double worse_antenna = 3.0;

using Timing = UtMonitor::Timing;

/// The slip that these UTs share, if none of them has stayed where it was, or if two have jumped
/// alike, which they do not by chance. The strongest leads.
std::optional<double> common_slip(const std::vector<Timing>& timings)
{
    if (timings.empty()) {
        return std::nullopt;
    }
    const Timing& leader =
        *std::max_element(timings.begin(), timings.end(),
                          [](const Timing& a, const Timing& b) { return a.strength < b.strength; });
    double weights = 0.0;
    double sum = 0.0;
    Index jumped = 0;
    for (const Timing& each : timings) {
        const double apart = each.slip - leader.slip;
        if (apart * apart < 1.0 + 25.0 * (each.variance + leader.variance)) {
            weights += 1.0 / each.variance;
            sum += each.slip / each.variance;
            jumped += each.moved ? 1 : 0;
        }
    }
    const double slip = sum / weights;
    const bool one_stayed = std::any_of(timings.begin(), timings.end(), [&](const Timing& each) {
        // A jump within the block leaves the earlier frames where they were.
        const std::optional<double> own = leader.moved ? each.latest : std::optional(each.slip);
        return !each.moved && own && std::abs(*own) < std::abs(*own - slip);
    });
    if ((one_stayed && jumped < 2) ||
        std::abs(slip) < std::max(least_slip, least_significance / std::sqrt(weights))) {
        return std::nullopt;
    }
    return slip;
}

double largest(const std::vector<UtSignals>& uts, double UtSignals::*field)
{
    return std::accumulate(uts.begin(), uts.end(), 0.0, [field](double most, const UtSignals& ut) {
        return std::max(most, ut.*field);
    });
}

Index slot_length(const std::vector<UtSignals>& uts)
{
    Index length = 0;
    for (const UtSignals& first : uts) {
        for (const UtSignals& last : uts) {
            length = std::max(length, last.preamble_start - first.preamble_start +
                                          static_cast<Index>(last.preamble.size()));
        }
    }
    return length;
}

double mean_where_heard(const std::vector<double>& values, const std::vector<double>& powers)
{
    double sum = 0.0;
    double count = 0.0;
    for (std::size_t antenna = 0; antenna < values.size(); ++antenna) {
        if (powers.empty() || powers[antenna] > 0.0) {
            sum += values[antenna];
            ++count;
        }
    }
    return sum / std::max(count, 1.0);
}

class GridMonitor final : public UplinkMonitor
{
public:
    GridMonitor(const Timeline& timeline, const std::vector<UtSignals>& uts, double comb_spacing)
        : d_timeline(timeline),
          d_antennas(timeline, comb_spacing, largest(uts, &UtSignals::max_delay),
                     largest(uts, &UtSignals::max_doppler)),
          d_cleaned(timeline.antennas),
          d_snrs(timeline.antennas),
          d_fading_slip(largest(uts, &UtSignals::max_delay) + 1.0)
    {
        const Index slot = slot_length(uts);
        for (const UtSignals& signals : uts) {
            d_uts.emplace_back(signals, static_cast<Index>(d_uts.size()), timeline, slot);
            d_reach = std::max(d_reach, d_uts.back().reach());
        }
    }

    void push(const Complex* const* samples, Index count,
              std::vector<UtMeasurement>& found) override
    {
        for (Index taken = 0; taken < count;) {
            const Index part = std::min(d_antennas.lacking(time_zero() + d_reach), count - taken);
            d_antennas.forget_before(time_zero() - d_reach -
                                     (UtMonitor::block + 2) * d_timeline.period);
            d_antennas.push(samples, taken, part);
            taken += part;
            while (time_zero() + d_reach <= d_antennas.end()) {
                measure_frame(found);
            }
        }
    }

    void finish() override
    {
        d_antennas.finish();
        read_until(d_antennas.end());
    }

    Index available() const override { return static_cast<Index>(d_cleaned.front().size()); }

    void pull(Complex* const* samples, Index count) override
    {
        for (Buffer<Complex>& cleaned : d_cleaned) {
            std::copy_n(cleaned.begin(), count, *samples++);
            cleaned.erase(cleaned.begin(), cleaned.begin() + count);
        }
    }

    MonitorStatus status() const override
    {
        MonitorStatus status{d_retimings, {}, {}};
        for (const AntennaArray::Offset& each : d_antennas.offsets()) {
            status.antenna_delays.push_back(each.delay);
            status.antenna_carriers.push_back(each.carrier);
        }
        return status;
    }

private:
    /// The DC estimate moves, so samples are read frame by frame, and not as they are pulled.
    void read_until(Index end)
    {
        const Index held = available();
        for (Index antenna = 0; end > d_read && antenna < d_timeline.antennas; ++antenna) {
            d_cleaned[antenna].resize(held + end - d_read);
            d_antennas[antenna].read(d_read, end - d_read, &d_cleaned[antenna][held]);
        }
        d_read = std::max(d_read, end);
    }

    /// Of the next frame, in the radio's stream.
    Index time_zero() const { return d_timeline.lead + d_frame * d_timeline.period + d_shift; }

    void measure_frame(std::vector<UtMeasurement>& found)
    {
        const std::size_t before = found.size();
        read_until(time_zero() + d_reach);
        const std::vector<Index> listening = listening_antennas();
        for (UtMonitor& ut : d_uts) {
            ut.add(d_antennas, time_zero(), listening);
        }
        if (++d_unchecked >= UtMonitor::block ||
            std::any_of(d_uts.begin(), d_uts.end(), std::mem_fn(&UtMonitor::has_just_vanished))) {
            check_timing(found);
        }
        if ((d_frame + 1) % interval == 0) {
            const double middle = static_cast<double>(time_zero()) -
                                  static_cast<double>((interval - 1) * d_timeline.period) / 2.0;
            for (UtMonitor& ut : d_uts) {
                ut.close(d_frame + 1 - interval, middle, found);
            }
            watch_antennas();
        }
        for (std::size_t i = before; i < found.size(); ++i) {
            complete(found[i]);
        }
        ++d_frame;
    }

    /// Only antennas that hear an aligned UT are known to share a timing. Until there is one, a
    /// single antenna gives all UTs theirs.
    std::vector<Index> listening_antennas() const
    {
        std::vector<Index> antennas{d_listening};
        for (Index antenna = 0; d_aligned > 0 && antenna < d_timeline.antennas; ++antenna) {
            if (antenna != d_listening && d_snrs[antenna] > d_snrs[d_listening] / worse_antenna) {
                antennas.push_back(antenna);
            }
        }
        return antennas;
    }

    void complete(UtMeasurement& measurement) const
    {
        const auto shift = static_cast<double>(d_shift);
        measurement.time -= shift;
        measurement.sent -= measurement.state == UtMeasurement::State::aligned ? shift : 0.0;
        measurement.retimed = -d_shift;
        measurement.power = mean_where_heard(measurement.powers, measurement.powers);
        measurement.noise = mean_where_heard(measurement.noises, measurement.powers);
    }

    /// When all UTs move together it is this radio that has dropped samples, so the timeline moves.
    void check_timing(std::vector<UtMeasurement>& found)
    {
        d_unchecked = 0;
        std::vector<std::optional<Timing>> timings;
        std::vector<Timing> holding;
        for (UtMonitor& ut : d_uts) {
            const auto& timing = timings.emplace_back(ut.find_timing(d_antennas, time_zero()));
            if (timing && ut.holds_the_timeline()) {
                holding.push_back(*timing);
            }
        }
        const std::optional<double> slip = common_slip(holding);
        for (std::size_t i = 0; i < d_uts.size(); ++i) {
            if (slip) {
                d_uts[i].retimed();
            } else {
                d_uts[i].settle(timings[i], d_frame - d_frame % interval, time_zero(), found);
            }
        }
        if (slip) {
            d_shift += std::lround(*slip);
            d_read += std::lround(*slip);
            d_retimings += std::abs(*slip) > d_fading_slip ? 1 : 0;
        }
    }

    /// Has antennas measured that miss a UT, and keeps the ranging search on the best.
    void watch_antennas()
    {
        const Index aligned =
            std::count_if(d_uts.begin(), d_uts.end(), std::mem_fn(&UtMonitor::is_aligned));
        bool one_is_deaf = false;
        for (Index antenna = 0; aligned > 0 && antenna < d_timeline.antennas; ++antenna) {
            double sum = 0.0;
            for (const UtMonitor& ut : d_uts) {
                sum += ut.is_aligned() ? ut.snrs()[antenna] : 0.0;
            }
            d_snrs[antenna] += (sum - d_snrs[antenna]) / antenna_averaging;
            one_is_deaf = one_is_deaf || sum == 0.0;
        }
        if (aligned > 0) {
            const auto best = std::max_element(d_snrs.begin(), d_snrs.end());
            if (*best > better_antenna * d_snrs[d_listening]) {
                d_listening = best - d_snrs.begin();
            }
            d_antennas.prefer(d_listening);
        } else if (std::none_of(d_uts.begin(), d_uts.end(), std::mem_fn(&UtMonitor::is_heard)) &&
                   (d_frame + 1 - interval) % RangingSearch::longest == 0) {
            d_listening = (d_listening + 1) % d_timeline.antennas;
        }
        if (std::exchange(d_aligned, aligned) < aligned || one_is_deaf) {
            d_antennas.measure_soon();
        }
    }

    Timeline d_timeline;
    AntennaArray d_antennas;
    std::vector<Buffer<Complex>> d_cleaned;
    std::vector<double> d_snrs; ///< by antenna, summed over the aligned UTs
    /// Fading and rounding can move a lone UT so far. The timeline follows, but no sample was lost.
    double d_fading_slip;
    std::vector<UtMonitor> d_uts;
    Index d_reach = 1;
    Index d_frame = 0;
    Index d_shift = 0; ///< the radio's sample less the timeline's
    Index d_read = 0;  ///< of the radio's stream
    Index d_unchecked = 0;
    Index d_retimings = 0;
    Index d_listening = 0;
    Index d_aligned = 0;
};

} // namespace

std::unique_ptr<UplinkMonitor> UplinkMonitor::make(const Timeline& timeline,
                                                   const std::vector<UtSignals>& uts,
                                                   double comb_spacing)
{
    require(timeline.period > 0 && timeline.antennas >= 1 && timeline.antennas <= 8 &&
                timeline.sample_rate > 0.0 && comb_spacing > 0.0,
            "the monitor needs a plan's timeline and Doppler period");
    std::vector<UtSignals> checked = uts;
    for (UtSignals& ut : checked) {
        const auto repeat = static_cast<Index>(ut.ranging.size());
        ut.listen_length = ut.listen_length == 0 ? repeat : ut.listen_length;
        require(ut.preamble.size() >= 16 && ut.preamble_chip >= 0.9 && ut.bins >= 16 &&
                    ut.bins <= repeat && ut.overlay.size() == ut.ranging.size() &&
                    ut.listen_repeats >= 1 && ut.listen_length >= 16 &&
                    ut.listen_length <= repeat && ut.max_delay >= 0.0 &&
                    ut.max_delay <= static_cast<double>(timeline.period),
                "a UT's preamble or ranging signal is too short");
        require(ut.max_carrier_offset >= 0.0 && ut.max_carrier_offset <= 0.5 &&
                    ut.max_doppler >= 0.0 && ut.max_doppler <= 0.5,
                "max_carrier_offset and max_doppler must lie between 0 and half the sample rate");
        for (const std::vector<Complex>& probe : ut.noise_probes) {
            require(probe.size() == ut.preamble.size(), "a noise probe has the preamble's length");
        }
    }
    return std::make_unique<GridMonitor>(timeline, checked, comb_spacing);
}

} // namespace gr::zakotfs::kernel
