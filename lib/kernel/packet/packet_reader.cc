// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/numeric.h"
#include "packet/loss_counter.h"
#include "packet/packet_coder.h"

namespace gr::zakotfs::kernel {

namespace {

/// gr-fec's decoder sums its metrics in bytes, so soft bits keep to a part of the range.
constexpr float steps_per_nat = 8.0F;
constexpr float most_steps = 127.0F;
constexpr Index sequence_cycle = 1 << 16;

std::uint8_t quantised(float ratio)
{
    const float steps =
        std::isnan(ratio) ? 0.0F : std::clamp(ratio * steps_per_nat, -most_steps, most_steps);
    return static_cast<std::uint8_t>(PacketCoder::erased + steps);
}

} // namespace

/// A place where a packet may start.
struct PacketReader::Candidate {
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

PacketReader::PacketReader(Index frame_bits, Index group_index)
    : d_frame_bits(frame_bits),
      d_coder(std::make_unique<PacketCoder>()),
      d_losses(std::make_unique<LossCounter>(sequence_cycle))
{
    require(frame_bits > 0, "frame_bits must be positive");
    d_scrambler = scrambler_bits(frame_bits, group_index);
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
    if (std::none_of(d_candidates.begin(), d_candidates.end(),
                     [&](const Candidate& candidate) { return candidate.start == frame_start; })) {
        d_candidates.push_back({frame_start, std::nullopt});
    }

    std::vector<Packet> packets;
    std::size_t kept = 0;
    // NOLINTNEXTLINE(modernize-loop-convert): it grows
    for (std::size_t i = 0; i < d_candidates.size(); ++i) {
        Candidate candidate = d_candidates[i];
        if (follow(candidate, packets)) {
            d_candidates[kept++] = candidate;
        }
    }
    d_candidates.resize(kept);
    return packets;
}

/// Returns true if the candidate waits for more bits.
bool PacketReader::follow(Candidate& candidate, std::vector<Packet>& packets)
{
    if (candidate.start < d_delivered_until) {
        d_counts.damaged += candidate.announced ? 1 : 0;
        return false;
    }
    if (candidate.start + PacketCoder::header_bits > end()) {
        return true;
    }
    const std::uint8_t* soft = &d_soft[candidate.start - d_start];
    if (!std::exchange(candidate.examined, true)) {
        if (const std::optional<PacketHeader> header = d_coder->decode_header(soft)) {
            candidate.announced =
                header->version == air_format_version && header->code <= CodeRate::three_quarters;
            candidate.header = candidate.announced ? header : candidate.header;
            d_counts.foreign += candidate.announced ? 0 : 1;
        }
    }
    const bool mid_frame = candidate.start % d_frame_bits != 0;
    if (!candidate.header || (mid_frame && candidate.end() > end())) {
        return false;
    }
    if (candidate.end() > end()) {
        return true;
    }

    const int sequence = candidate.header->sequence;
    std::optional<Bytes> payload =
        d_coder->decode_payload(*candidate.header, soft + PacketCoder::header_bits);
    if (payload) {
        packets.push_back({std::move(*payload), sequence, candidate.start / d_frame_bits,
                           (candidate.end() - 1) / d_frame_bits});
        d_counts.missing += d_losses->lost_before(sequence, packets.back().last_frame);
        ++d_counts.delivered;
        d_delivered_until = candidate.end();
    } else if (candidate.announced) {
        ++d_counts.damaged;
    }
    if (payload || candidate.announced) {
        expect_after(candidate);
    }
    return false;
}

void PacketReader::expect_after(const Candidate& candidate)
{
    PacketHeader guess = candidate.header.value_or(PacketHeader{});
    ++guess.sequence;
    if (candidate.end() + PacketCoder::header_bits < end()) {
        d_candidates.push_back({candidate.end(), guess});
    }
    d_candidates.push_back({end(), guess});
}

void PacketReader::forget_old_bits()
{
    // Of several guesses at the coming frame the last holds.
    const auto coming = [&](const Candidate& candidate) { return candidate.start == end(); };
    const auto last = std::find_if(d_candidates.rbegin(), d_candidates.rend(), coming);
    if (last != d_candidates.rend()) {
        const auto newest = std::prev(last.base());
        d_candidates.erase(std::remove_if(d_candidates.begin(), newest, coming), newest);
    }
    Index oldest = end();
    for (const Candidate& candidate : d_candidates) {
        oldest = std::min(oldest, candidate.start);
    }
    if (oldest - d_start >= end() - oldest) {
        d_soft.erase(d_soft.begin(), d_soft.begin() + (oldest - d_start));
        d_start = oldest;
    }
}

void PacketReader::finish()
{
    d_counts.damaged +=
        std::count_if(d_candidates.begin(), d_candidates.end(),
                      [](const Candidate& candidate) { return candidate.announced; });
    d_candidates.clear();
}

} // namespace gr::zakotfs::kernel
