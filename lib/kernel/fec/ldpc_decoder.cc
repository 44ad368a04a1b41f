// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/fec/ldpc.h>

#include "core/numeric.h"
#include "core/simd.h"

#include <algorithm>
#include <array>

namespace gr::zakotfs::kernel {

namespace {

using Shorts = std::int16_t __attribute__((vector_size(32)));
constexpr Index short_count = 16;
constexpr Index most_degree = 19;

constexpr float steps_per_nat = 32.0F;
/// A bit has at most 30 checks, so no sum of these overflows.
constexpr std::int16_t surest_message = 640;
constexpr std::int16_t surest_input = 960;
constexpr std::int16_t known = 8000;

Shorts load_shorts(const std::int16_t* source) { return reinterpret_cast<Shorts>(load(source)); }
void store_shorts(std::int16_t* target, Shorts value)
{
    store(target, reinterpret_cast<Lanes>(value));
}
Shorts least(Shorts a, Shorts b) { return a < b ? a : b; }
Shorts most(Shorts a, Shorts b) { return a > b ? a : b; }
Shorts magnitude(Shorts a) { return a < 0 ? -a : a; }

/// The magnitude of a box-plus b, with log(1 + e^-x) taken as 0.625 - x / 4 down to 0.
Shorts box_plus(Shorts a, Shorts b)
{
    const auto correction = [](Shorts x) { return most(Shorts{}, 20 - (x >> 2)); };
    return least(a, b) + correction(a + b) - correction(magnitude(a - b));
}

ZAKOTFS_VECTORIZED void take_inputs(const float* sums, Index count, std::int16_t* __restrict inputs,
                                    std::int16_t* __restrict posteriors)
{
    for (Index i = 0; i < count; ++i) {
        float steps = -steps_per_nat * sums[i];
        steps =
            steps == steps ? steps : 0.0F; // NOLINT(misc-redundant-expression): NaN is no knowledge
        steps = std::min<float>(std::max<float>(steps, -surest_input), surest_input);
        const auto input = static_cast<std::int16_t>(steps);
        posteriors[i] = static_cast<std::int16_t>(posteriors[i] + input - inputs[i]);
        inputs[i] = input;
    }
}

} // namespace

LdpcDecoder::LdpcDecoder(LdpcCode code)
    : d_code(std::move(code)),
      d_padded(ceil_div(d_code.lifting_size(), short_count) * short_count),
      d_stride(2 * d_padded + short_count),
      d_rotations(d_code.message_columns() + static_cast<Index>(d_code.rows().size())),
      d_incoming(most_degree * d_padded)
{
    const auto columns = static_cast<Index>(d_rotations.size());
    d_inputs.resize(columns * d_code.lifting_size());
    d_posteriors.resize(d_inputs.size());
    d_sums.resize(d_inputs.size());
    d_columns.resize(columns * d_stride);
    for (const auto& row : d_code.rows()) {
        d_messages.resize(d_messages.size() + row.size() * d_padded);
    }
    reset();
}

void LdpcDecoder::reset()
{
    std::fill(d_inputs.begin(), d_inputs.end(), 0);
    std::fill(d_messages.begin(), d_messages.end(), 0);
    std::fill(d_posteriors.begin(), d_posteriors.end(), 0);
    std::fill(&d_posteriors[d_code.message_bits()],
              &d_posteriors[d_code.message_columns() * d_code.lifting_size()], known);
}

const std::int16_t* LdpcDecoder::rotated(const LdpcCode::Edge& edge) const
{
    const Index offset = edge.shift - d_rotations[edge.column];
    return &d_columns[edge.column * d_stride +
                      (offset < 0 ? offset + d_code.lifting_size() : offset)];
}

ZAKOTFS_VECTORIZED void LdpcDecoder::update_row(const std::vector<LdpcCode::Edge>& row,
                                                std::int16_t* messages)
{
    const auto degree = static_cast<Index>(row.size());
    const Index size = d_code.lifting_size();
    const Index padded = d_padded;
    std::int16_t* incoming = d_incoming.data();
    std::array<std::int16_t*, most_degree> columns{};
    for (Index e = 0; e < degree; ++e) {
        const std::int16_t* bits = rotated(row[e]);
        for (Index z = 0; z < padded; z += short_count) {
            store_shorts(incoming + e * padded + z,
                         load_shorts(bits + z) - load_shorts(messages + e * padded + z));
        }
        d_rotations[row[e].column] = row[e].shift;
        columns[e] = &d_columns[row[e].column * d_stride];
    }
    // Backwards, so that a column's second copy overwrites the spare lanes of its first.
    for (Index z = padded - short_count; z >= 0; z -= short_count) {
        Shorts signs = load_shorts(incoming + z);
        Shorts weakest = magnitude(signs);
        Shorts others = Shorts{} + surest_message;
        for (Index e = 1; e < degree; ++e) {
            const Shorts value = load_shorts(incoming + e * padded + z);
            signs ^= value;
            others = box_plus(others, most(weakest, magnitude(value)));
            weakest = least(weakest, magnitude(value));
        }
        others = most(others, Shorts{});
        const Shorts all = most(box_plus(others, weakest), Shorts{});
        for (Index e = 0; e < degree; ++e) {
            const Shorts value = load_shorts(incoming + e * padded + z);
            const Shorts strength = magnitude(value) == weakest ? others : all;
            const Shorts sent = (signs ^ value) < 0 ? -strength : strength;
            store_shorts(messages + e * padded + z, sent);
            store_shorts(columns[e] + z, value + sent);
            store_shorts(columns[e] + size + z, value + sent);
        }
    }
}

ZAKOTFS_VECTORIZED bool LdpcDecoder::checks_hold() const
{
    const Index size = d_code.lifting_size();
    for (const auto& row : d_code.rows()) {
        for (Index z = 0; z < size; z += short_count) {
            Shorts signs{};
            for (const LdpcCode::Edge& edge : row) {
                signs ^= load_shorts(rotated(edge) + z);
            }
            int broken = 0;
            for (Index lane = 0; lane < std::min(short_count, size - z); ++lane) {
                broken |= signs[lane];
            }
            if (broken < 0) {
                return false;
            }
        }
    }
    return true;
}

bool LdpcDecoder::decode(const float* soft_bits, int most_iterations)
{
    const Index size = d_code.lifting_size();
    const auto columns = static_cast<Index>(d_rotations.size());
    std::fill(d_sums.begin(), d_sums.end(), 0.0F);
    for (const std::int32_t place : d_code.places()) {
        d_sums[place] += *soft_bits++;
    }
    take_inputs(d_sums.data(), columns * size, d_inputs.data(), d_posteriors.data());
    for (Index column = 0; column < columns; ++column) {
        std::copy_n(&d_posteriors[column * size], size, &d_columns[column * d_stride]);
        std::copy_n(&d_posteriors[column * size], size, &d_columns[column * d_stride + size]);
        d_rotations[column] = 0;
    }
    bool valid = false;
    for (int iteration = 0; iteration < most_iterations && !valid; ++iteration) {
        std::int16_t* messages = d_messages.data();
        for (const auto& row : d_code.rows()) {
            update_row(row, messages);
            messages += static_cast<Index>(row.size()) * d_padded;
        }
        valid = checks_hold();
    }
    for (Index column = 0; column < columns; ++column) {
        std::copy_n(rotated({column, 0}), size, &d_posteriors[column * size]);
    }
    return valid;
}

void LdpcDecoder::message(std::uint8_t* bits) const
{
    std::transform(d_posteriors.begin(), d_posteriors.begin() + d_code.message_bits(), bits,
                   [](std::int16_t value) { return value < 0 ? 1 : 0; });
}

void LdpcDecoder::posterior(float* soft_bits) const
{
    for (const std::int32_t place : d_code.places()) {
        *soft_bits++ = (static_cast<float>(d_posteriors[place]) + 0.5F) * (-1.0F / steps_per_nat);
    }
}

} // namespace gr::zakotfs::kernel
