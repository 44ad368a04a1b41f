// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/fec/ldpc.h>

#include "core/numeric.h"
#include "core/simd.h"
#include "core/with_constant.h"

#include <algorithm>
#include <cmath>

namespace gr::zakotfs::kernel {

namespace {

constexpr float steps_per_nat = 32.0F;
/// A bit has at most 30 checks, so no sum of these overflows.
constexpr std::int16_t surest_message = 640;
constexpr std::int16_t surest_input = 960;
constexpr std::int16_t known = 8000;

/// The magnitude of a box-plus b, from theirs, with log(1 + e^-x) taken as 0.625 - x / 4 down to 0.
Shorts box_plus(Shorts a, Shorts b)
{
    const Shorts low = lane_min(a, b);
    const Shorts nearness = lane_max(low + splat_short(80) - lane_max(a, b), Shorts{});
    return low - (lane_min(low + low, nearness) >> 2);
}

/// One layer. It reads all before it writes, because a column is written back rotated.
template <typename Degree, typename Access>
void update_row(Degree degree, const Access* edges, Index size, Index padded, std::int16_t* columns,
                std::int16_t* __restrict messages, std::int16_t* __restrict checks)
{
    // The bits' messages to the check take the place of its own to them.
    for (Index z = 0; z < padded; z += short_count) {
        std::int16_t* own = messages + z * degree;
        Shorts signs = load_shorts(columns + edges[0].read + z) - load_shorts(own);
        store_shorts(own, signs);
        Shorts weakest = lane_abs(signs);
        Shorts others = splat_short(surest_message);
        for (Index e = 1; e < degree; ++e) {
            own += short_count;
            const Shorts value = load_shorts(columns + edges[e].read + z) - load_shorts(own);
            store_shorts(own, value);
            signs ^= value;
            const Shorts stronger = lane_max(weakest, lane_abs(value));
            others = e == 1 ? lane_min(others, stronger) : box_plus(others, stronger);
            weakest = lane_min(weakest, lane_abs(value));
        }
        store_shorts(checks + 3 * z, signs);
        store_shorts(checks + 3 * z + short_count, weakest);
        store_shorts(checks + 3 * z + 2 * short_count, others);
    }
    // Backwards, so that a column's second copy overwrites the spare lanes of its first.
    for (Index z = padded - short_count; z >= 0; z -= short_count) {
        const Shorts signs = load_shorts(checks + 3 * z);
        const Shorts weakest = load_shorts(checks + 3 * z + short_count);
        const Shorts others = load_shorts(checks + 3 * z + 2 * short_count);
        const Shorts all = box_plus(others, weakest);
        const Shorts extra = others - all;
        std::int16_t* own = messages + z * degree;
        for (Index e = 0; e < degree; ++e, own += short_count) {
            const Shorts value = load_shorts(own);
            const Shorts strength = all + (equal_mask(lane_abs(value), weakest) & extra);
            const Shorts flip = (signs ^ value) >> 15;
            const Shorts sent = (strength ^ flip) - flip;
            store_shorts(own, sent);
            store_shorts(columns + edges[e].write + z, value + sent);
            store_shorts(columns + edges[e].write + size + z, value + sent);
        }
    }
}

} // namespace

LdpcDecoder::LdpcDecoder(LdpcCode code)
    : d_code(std::move(code)),
      d_padded(ceil_div(d_code.lifting_size(), short_count) * short_count),
      d_stride(2 * d_padded + short_count),
      d_rotations(d_code.message_columns() + static_cast<Index>(d_code.rows().size())),
      d_scratch(3 * d_padded)
{
    const auto columns = static_cast<Index>(d_rotations.size());
    d_inputs.resize(columns * d_code.lifting_size());
    d_posteriors.resize(d_inputs.size());
    d_sums.resize(d_inputs.size());
    d_columns.resize(columns * d_stride);
    plan_accesses();
    d_messages.resize(d_accesses.size() * d_padded);
    for (Index bit = 0; bit < d_code.bits_per_symbol(); ++bit) {
        for (Index i = bit; i < d_code.coded_bits(); i += d_code.bits_per_symbol()) {
            const Index place = d_code.places()[i];
            if (i == bit || place != d_runs.back().place + d_runs.back().count) {
                d_runs.push_back({i, place, 0});
            }
            ++d_runs.back().count;
        }
    }
    reset();
}

void LdpcDecoder::plan_accesses()
{
    for (const auto& row : d_code.rows()) {
        for (const LdpcCode::Edge& edge : row) {
            d_rotations[edge.column] = edge.shift;
        }
    }
    std::vector<Index> rotations = d_rotations;
    for (const auto& row : d_code.rows()) {
        for (const LdpcCode::Edge& edge : row) {
            const auto start = [&](Index rotation) {
                return static_cast<std::int32_t>(
                    edge.column * d_stride + wrap(edge.shift - rotation, d_code.lifting_size()));
            };
            d_accesses.push_back({start(rotations[edge.column]), start(edge.shift)});
            d_check_reads.push_back(start(d_rotations[edge.column]));
            rotations[edge.column] = edge.shift;
        }
    }
}

void LdpcDecoder::reset()
{
    std::fill(d_inputs.begin(), d_inputs.end(), 0);
    std::fill(d_messages.begin(), d_messages.end(), 0);
    std::fill(d_posteriors.begin(), d_posteriors.end(), 0);
    std::fill(&d_posteriors[d_code.message_bits()],
              &d_posteriors[d_code.message_columns() * d_code.lifting_size()], known);
}

ZAKOTFS_VECTORIZED void LdpcDecoder::take_inputs(const float* soft_bits)
{
    std::fill(d_sums.begin(), d_sums.end(), 0.0F);
    float* __restrict sums = d_sums.data();
    with_constant<1, 2, 4>(d_code.bits_per_symbol(), [&](auto step) {
        for (const Run run : d_runs) {
            for (Index i = 0; i < run.count; ++i) {
                sums[run.place + i] += soft_bits[run.first + i * step];
            }
        }
    });
    std::int16_t* __restrict inputs = d_inputs.data();
    std::int16_t* __restrict posteriors = d_posteriors.data();
    const auto count = static_cast<Index>(d_sums.size());
    for (Index i = 0; i < count; ++i) {
        // NaN is no knowledge.
        float steps = std::isnan(sums[i]) ? 0.0F : -steps_per_nat * sums[i];
        steps = std::min<float>(std::max<float>(steps, -surest_input), surest_input);
        const auto input = static_cast<std::int16_t>(steps);
        posteriors[i] = static_cast<std::int16_t>(posteriors[i] + input - inputs[i]);
        inputs[i] = input;
    }
}

ZAKOTFS_VECTORIZED void LdpcDecoder::iterate()
{
    const Access* edges = d_accesses.data();
    std::int16_t* messages = d_messages.data();
    for (const auto& row : d_code.rows()) {
        const auto count = static_cast<Index>(row.size());
        with_constant<3, 4, 5, 6, 7, 8, 9, 10>(count, [&](auto degree) {
            update_row(degree, edges, d_code.lifting_size(), d_padded, d_columns.data(), messages,
                       d_scratch.data());
        });
        edges += count;
        messages += count * d_padded;
    }
}

ZAKOTFS_VECTORIZED bool LdpcDecoder::checks_hold() const
{
    const Index size = d_code.lifting_size();
    const std::int32_t* reads = d_check_reads.data();
    for (const auto& row : d_code.rows()) {
        const auto parities = [&](Index z) {
            Shorts signs{};
            for (std::size_t e = 0; e < row.size(); ++e) {
                signs ^= load_shorts(&d_columns[reads[e] + z]);
            }
            return signs;
        };
        // The last vector overlaps the one before it, unless it is the only one.
        Shorts signs = parities(std::max<Index>(0, size - short_count));
        for (Index z = 0; z + short_count < size; z += short_count) {
            signs |= parities(z);
        }
        for (Index lane = 0; lane < std::min(short_count, size); ++lane) {
            if (signs[lane] < 0) {
                return false;
            }
        }
        reads += row.size();
    }
    return true;
}

/// The message bits' certainty, each counted up to a limit. It grows while a word converges.
ZAKOTFS_VECTORIZED std::int32_t LdpcDecoder::certainty() const
{
    constexpr std::int16_t sure = 6 * static_cast<std::int16_t>(steps_per_nat);
    const Index size = d_code.lifting_size();
    std::int32_t total = 0;
    for (Index column = 0; column < ceil_div(d_code.message_bits(), size); ++column) {
        const std::int16_t* bits = &d_columns[column * d_stride];
        for (Index z = 0; z < size; ++z) {
            total += std::min(static_cast<std::int16_t>(bits[z] < 0 ? -bits[z] : bits[z]), sure);
        }
    }
    return total;
}

bool LdpcDecoder::decode(const float* soft_bits, int most_iterations, int patience)
{
    const Index size = d_code.lifting_size();
    const auto columns = static_cast<Index>(d_rotations.size());
    take_inputs(soft_bits);
    for (Index column = 0; column < columns; ++column) {
        const std::int16_t* bits = &d_posteriors[column * size];
        std::int16_t* twice = &d_columns[column * d_stride];
        twice = std::copy(bits + d_rotations[column], bits + size, twice);
        std::copy_n(bits, d_rotations[column], std::copy_n(bits, size, twice));
    }
    bool valid = false;
    std::int32_t best = -1;
    for (int iteration = 0, stalled = 0; iteration < most_iterations && !valid; ++iteration) {
        iterate();
        valid = checks_hold();
        if (!valid && patience > 0) {
            constexpr std::int32_t least_gain = 100; // one part in so many
            const std::int32_t now = certainty();
            const bool gains = now > best + best / least_gain;
            stalled = gains ? 0 : stalled + 1;
            best = gains ? now : best;
            if (stalled == patience) {
                break;
            }
        }
    }
    for (Index column = 0; column < columns; ++column) {
        std::copy_n(&d_columns[column * d_stride + size - d_rotations[column]], size,
                    &d_posteriors[column * size]);
    }
    return valid;
}

ZAKOTFS_VECTORIZED void LdpcDecoder::message(std::uint8_t* bits) const
{
    std::transform(d_posteriors.begin(), d_posteriors.begin() + d_code.message_bits(), bits,
                   [](std::int16_t value) { return value < 0 ? 1 : 0; });
}

ZAKOTFS_VECTORIZED void LdpcDecoder::posterior(float* __restrict soft_bits) const
{
    const std::int16_t* posteriors = d_posteriors.data();
    with_constant<1, 2, 4>(d_code.bits_per_symbol(), [&](auto step) {
        for (const Run run : d_runs) {
            for (Index i = 0; i < run.count; ++i) {
                soft_bits[run.first + i * step] =
                    (static_cast<float>(posteriors[run.place + i]) + 0.5F) *
                    (-1.0F / steps_per_nat);
            }
        }
    });
}

} // namespace gr::zakotfs::kernel
