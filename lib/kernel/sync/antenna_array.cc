// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/antenna_array.h"

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

namespace {

// In frames.
constexpr Index averaging = 12;      // under the synchroniser's least hold after a lock
constexpr Index tracking_rest = 64;  // between measurements, while an antenna is being corrected
constexpr Index checking_rest = 512; // while none is
constexpr Index least_backoff = 16;  // after a requested measurement
constexpr Index most_backoff = 4096;

// In blocks.
constexpr Index most_blocks = 47; // a prime, so that they fall on all parts of the frame
constexpr Index between_tests = 3;
constexpr Index least_to_move = 6;

/// Fading moves the antennas' mean Dopplers apart by about half of max_doppler.
constexpr double doppler_tolerance = 1.5;

} // namespace

AntennaArray::AntennaArray(const Timeline& timeline, double comb_spacing, double max_delay,
                           double max_doppler, const std::vector<Exciser::Band>& bands,
                           bool has_groups)
    : d_period(timeline.period),
      d_has_groups(has_groups),
      d_max_delay(max_delay),
      d_max_doppler(max_doppler),
      d_histories(timeline.antennas, SampleHistory(timeline.period, comb_spacing, bands)),
      d_next_block(tracking_rest * d_period)
{
    if (timeline.antennas > 1) {
        const Index block =
            d_ambiguity.emplace(timeline.sample_rate, max_delay, max_doppler).block_size();
        d_samples.resize(block + 2 * CrossAmbiguity::max_delay);
        d_blocks = std::clamp(averaging * d_period / block, least_to_move, most_blocks);
        d_stride = std::max(block, averaging * d_period / d_blocks);
    }
}

void AntennaArray::push(const Complex* const* samples, Index first, Index count)
{
    for (SampleHistory& history : d_histories) {
        history.push(*samples++ + first, count);
    }
    while (d_ambiguity && next_block_end() <= d_histories[d_reference].end()) {
        add_block();
    }
}

Index AntennaArray::lacking(Index sample) const
{
    Index most = 0;
    for (const SampleHistory& history : d_histories) {
        most = std::max(most, history.lacking(sample));
    }
    return d_ambiguity ? std::min(most, d_histories[d_reference].lacking(next_block_end())) : most;
}

Index AntennaArray::end() const
{
    Index least = d_histories.front().end();
    for (const SampleHistory& history : d_histories) {
        least = std::min(least, history.end());
    }
    return least;
}

void AntennaArray::forget_before(Index sample)
{
    // An antenna may move from one end of the range to the other.
    const Index kept =
        d_ambiguity ? std::min(sample, d_next_block) - 2 * CrossAmbiguity::max_delay : sample;
    for (SampleHistory& history : d_histories) {
        history.forget_before(kept);
    }
}

void AntennaArray::finish()
{
    for (SampleHistory& history : d_histories) {
        history.finish();
    }
    for (Comparison& comparison : std::exchange(d_comparisons, {})) {
        conclude(comparison, comparison.blocks >= least_to_move);
    }
}

void AntennaArray::measure_soon()
{
    if (d_ambiguity && !d_requested && end() >= d_no_request_before) {
        d_requested = true;
        d_comparisons.clear();
        d_reference = d_preferred.value_or(d_reference);
        d_next_block += d_histories[d_reference].end() + 1 - next_block_end();
    }
}

std::vector<AntennaArray::Offset> AntennaArray::offsets() const
{
    const Offset first = d_histories.front().offset();
    std::vector<Offset> all;
    all.reserve(d_histories.size());
    for (const SampleHistory& history : d_histories) {
        all.push_back(
            {history.offset().delay - first.delay, history.offset().carrier - first.carrier});
    }
    return all;
}

Index AntennaArray::next_block_end() const
{
    return d_next_block + static_cast<Index>(d_samples.size()) - CrossAmbiguity::max_delay;
}

void AntennaArray::add_block()
{
    if (d_comparisons.empty()) {
        d_reference = std::exchange(d_preferred, std::nullopt).value_or(d_reference);
        for (Index antenna = 0; antenna < static_cast<Index>(d_histories.size()); ++antenna) {
            if (antenna != d_reference) {
                d_comparisons.push_back({antenna});
            }
        }
    }
    const SampleHistory& reference = d_histories[d_reference];
    reference.read(d_next_block, d_ambiguity->block_size(), d_samples.data());
    d_ambiguity->set_reference(d_samples.data());
    for (auto each = d_comparisons.begin(); each != d_comparisons.end();) {
        // The delays searched lie round the reference's, and the carriers round the antenna's own.
        const SampleHistory& other = d_histories[each->antenna];
        other.read(d_next_block - CrossAmbiguity::max_delay + reference.offset().delay -
                       other.offset().delay,
                   static_cast<Index>(d_samples.size()), d_samples.data());
        d_ambiguity->add(d_samples.data(), each->surface);
        const bool last = ++each->blocks == d_blocks;
        const bool over = (last || each->blocks % between_tests == 0) && conclude(*each, last);
        each = over ? d_comparisons.erase(each) : each + 1;
    }
    d_next_block += d_stride;
    if (d_comparisons.empty()) {
        rest();
    }
}

bool AntennaArray::conclude(Comparison& comparison, bool last)
{
    const auto peak = d_ambiguity->peak(comparison.surface, d_has_groups ? d_period : 0);
    if (!peak) {
        return last;
    }
    d_found_peak = true;
    SampleHistory& history = d_histories[comparison.antenna];
    const Offset base = d_histories[d_reference].offset();
    const Offset now = history.offset();
    const double delay_tolerance = std::max(d_max_delay, peak->delay_error);
    const double carrier_tolerance = doppler_tolerance * d_max_doppler + peak->frequency_error;
    const double carrier = now.carrier + peak->frequency;
    const Offset found{
        base.delay + (std::abs(peak->delay) > delay_tolerance ? std::lround(peak->delay) : 0),
        std::abs(carrier - base.carrier) > carrier_tolerance ? carrier : base.carrier};
    if (found == base && now == base) {
        return true;
    }

    // In tolerances. A large error is corrected at once, and the comparison then refines that.
    const double error =
        std::max(std::abs(static_cast<double>(found.delay - now.delay)) / delay_tolerance,
                 std::abs(found.carrier - now.carrier) / carrier_tolerance);
    const bool early = error > 2.0 && comparison.blocks >= least_to_move && !comparison.restarted;
    if (last || early) {
        history.set_offset(found);
        d_realignments += error > 1.0 ? 1 : 0;
    }
    if (early) {
        comparison = {comparison.antenna, 0, true};
    }
    return last && !early;
}

void AntennaArray::rest()
{
    const bool found_peak = std::exchange(d_found_peak, false);
    if (std::exchange(d_requested, false)) {
        // A signal too weak to measure keeps on being lost and found.
        d_backoff = std::clamp(found_peak ? 0 : 4 * d_backoff, least_backoff, most_backoff);
        d_no_request_before = d_next_block + d_backoff * d_period;
    }
    if (!found_peak) { // the reference may be the useless one
        d_reference = (d_reference + 1) % static_cast<Index>(d_histories.size());
    }
    const bool correcting =
        std::any_of(d_histories.begin(), d_histories.end(), [this](const SampleHistory& each) {
            return !(each.offset() == d_histories.front().offset());
        });
    const bool too_early = !found_peak && d_next_block < tracking_rest * d_period / 2;
    d_next_block += ((correcting && found_peak) || too_early ? tracking_rest : checking_rest) *
                    d_stride * d_blocks / averaging;
}

} // namespace gr::zakotfs::kernel
