// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "packet/packet_coder.h"
#include "packet/sequence_gap.h"

namespace gr::zakotfs::kernel {

namespace {

/// gr-fec's decoder sums its metrics in bytes, so soft bits keep to a part of the range.
constexpr float steps_per_nat = 8.0F;
constexpr float most_steps = 127.0F;

std::uint8_t quantised(float ratio)
{
    const float steps =
        std::isnan(ratio) ? 0.0F : std::clamp(ratio * steps_per_nat, -most_steps, most_steps);
    return static_cast<std::uint8_t>(PacketCoder::erased + steps);
}

} // namespace

/// A place where a packet may start.
struct PacketReader::Lead {
    Index start = 0;
    /// Until the header is read, a guess at it: like the packet before, and next in sequence.
    /// A header lies in one frame and so fails in one fade, which a long payload survives.
    std::optional<PacketHeader> header;
    bool examined = false;
    bool announced = false;

    Index end() const
    {
        return start + PacketCoder::header_bits +
               PacketCoder::payload_bits(header.value_or(PacketHeader{}));
    }
};

PacketReader::PacketReader(Index frame_bits)
    : d_frame_bits(frame_bits), d_coder(std::make_unique<PacketCoder>())
{
    require(frame_bits > 0, "frame_bits must be positive");
    d_scrambler = scrambler_bits(frame_bits);
}

PacketReader::~PacketReader() = default;

std::vector<Packet> PacketReader::push(const float* soft_bits)
{
    forget_old_bits();
    const Index frame_start = end();
    d_soft.resize(d_soft.size() + d_frame_bits);
    std::transform(
        soft_bits, soft_bits + d_frame_bits, d_scrambler.begin(), d_soft.end() - d_frame_bits,
        [](float ratio, std::uint8_t flip) { return quantised(flip != 0 ? -ratio : ratio); });
    if (std::none_of(d_leads.begin(), d_leads.end(),
                     [&](const Lead& lead) { return lead.start == frame_start; })) {
        d_leads.push_back({frame_start, std::nullopt});
    }

    std::vector<Packet> packets;
    std::size_t kept = 0;
    for (std::size_t i = 0; i < d_leads.size(); ++i) { // NOLINT(modernize-loop-convert): it grows
        Lead lead = d_leads[i];
        if (follow(lead, packets)) {
            d_leads[kept++] = lead;
        }
    }
    d_leads.resize(kept);
    return packets;
}

/// Returns true if the lead waits for more bits.
bool PacketReader::follow(Lead& lead, std::vector<Packet>& packets)
{
    if (lead.start < d_delivered_until) {
        d_counts.damaged += lead.announced ? 1 : 0;
        return false;
    }
    if (lead.start + PacketCoder::header_bits > end()) {
        return true;
    }
    const std::uint8_t* soft = &d_soft[lead.start - d_start];
    if (!std::exchange(lead.examined, true)) {
        if (const std::optional<PacketHeader> header = d_coder->decode_header(soft)) {
            lead.announced =
                header->version == air_format_version && header->code <= CodeRate::three_quarters;
            lead.header = lead.announced ? header : lead.header;
            d_counts.foreign += lead.announced ? 0 : 1;
        }
    }
    const bool mid_frame = lead.start % d_frame_bits != 0;
    if (!lead.header || (mid_frame && lead.end() > end())) {
        return false;
    }
    if (lead.end() > end()) {
        return true;
    }

    const int sequence = lead.header->sequence;
    std::optional<Bytes> payload =
        d_coder->decode_payload(*lead.header, soft + PacketCoder::header_bits);
    if (payload) {
        packets.push_back({std::move(*payload), sequence, lead.start / d_frame_bits,
                           (lead.end() - 1) / d_frame_bits});
        d_counts.missing += lost_between(d_last_sequence, sequence, 0x10000);
        ++d_counts.delivered;
        d_last_sequence = sequence;
        d_delivered_until = lead.end();
    } else if (lead.announced) {
        ++d_counts.damaged;
    }
    if (payload || lead.announced) {
        expect_after(lead);
    }
    return false;
}

void PacketReader::expect_after(const Lead& lead)
{
    PacketHeader guess = lead.header.value_or(PacketHeader{});
    ++guess.sequence;
    if (lead.end() + PacketCoder::header_bits < end()) {
        d_leads.push_back({lead.end(), guess});
    }
    d_leads.push_back({end(), guess});
}

void PacketReader::forget_old_bits()
{
    // Of several guesses at the coming frame the last holds.
    const auto coming = [&](const Lead& lead) { return lead.start == end(); };
    const auto last = std::find_if(d_leads.rbegin(), d_leads.rend(), coming);
    if (last != d_leads.rend()) {
        const auto newest = std::prev(last.base());
        d_leads.erase(std::remove_if(d_leads.begin(), newest, coming), newest);
    }
    Index oldest = end();
    for (const Lead& lead : d_leads) {
        oldest = std::min(oldest, lead.start);
    }
    if (oldest - d_start >= end() - oldest) {
        d_soft.erase(d_soft.begin(), d_soft.begin() + (oldest - d_start));
        d_start = oldest;
    }
}

void PacketReader::finish()
{
    d_counts.damaged += std::count_if(d_leads.begin(), d_leads.end(),
                                      [](const Lead& lead) { return lead.announced; });
    d_leads.clear();
}

} // namespace gr::zakotfs::kernel
