// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/fec/ldpc.h>

#include "core/numeric.h"
#include "fec/ldpc_graphs.h"

#include <algorithm>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index core_rows = 4;
constexpr Index unsent_columns = 2;

/// The least lifting size that holds the message, and its set.
std::pair<Index, int> lifting_for(int graph, Index bits)
{
    Index columns = 22;
    if (graph == 2) {
        columns = 6 + 2 * static_cast<int>(bits > 192) + static_cast<int>(bits > 560) +
                  static_cast<int>(bits > 640);
    }
    std::pair<Index, int> best{385, 0};
    for (int set = 0; set < 8; ++set) {
        Index size = std::max(2, 2 * set + 1);
        while (size * columns < bits) {
            size *= 2;
        }
        best = std::min(best, {size, set});
    }
    return best;
}

/// A whole codeword, whose unknown columns are zero until a sum of rows gives them.
class Word
{
public:
    explicit Word(const LdpcCode& code)
        : d_size(code.lifting_size()),
          d_bits((code.message_columns() + static_cast<Index>(code.rows().size())) * d_size),
          d_sum(d_size)
    {
    }

    std::uint8_t* bits() { return d_bits.data(); }

    void add(const std::vector<LdpcCode::Edge>& row)
    {
        for (const LdpcCode::Edge& edge : row) {
            for_each_run(edge.shift, d_size, d_size, [&](Index i, Index z, Index count) {
                const std::uint8_t* column = &d_bits[edge.column * d_size + z];
                std::transform(column, column + count, &d_sum[i], &d_sum[i], std::bit_xor<>());
            });
        }
    }

    /// The edge is the only unknown of the rows that were added.
    void solve(const LdpcCode::Edge& edge)
    {
        std::rotate_copy(d_sum.begin(), d_sum.end() - edge.shift, d_sum.end(),
                         &d_bits[edge.column * d_size]);
        std::fill(d_sum.begin(), d_sum.end(), 0);
    }

private:
    Index d_size;
    Bytes d_bits;
    Bytes d_sum;
};

} // namespace

LdpcCode::LdpcCode(int graph, Index message_bits, Index coded_bits, int bits_per_symbol,
                   int redundancy_version)
    : d_message_bits(message_bits),
      d_message_columns(graph == 1 ? 22 : 10),
      d_bits_per_symbol(bits_per_symbol)
{
    require(graph == 1 || graph == 2, "the base graph is 1 or 2");
    require(message_bits >= 1 && message_bits <= 384 * d_message_columns,
            "a code block holds 1 to 8448 bits with base graph 1, and to 3840 with 2");
    require(bits_per_symbol >= 1 && coded_bits >= 1 && coded_bits <= 1 << 24 &&
                coded_bits % bits_per_symbol == 0,
            "the coded bits must be a whole number of symbols");
    require(redundancy_version >= 0 && redundancy_version <= 3, "the redundancy version is 0 to 3");
    const auto [lifting, set] = lifting_for(graph, message_bits);
    d_lifting = lifting;
    const Span<BaseEdge> edges = base_graph(graph);
    d_rows.resize(edges.data[edges.size - 1].row + 1);
    for (Index i = 0; i < edges.size; ++i) {
        d_rows[edges.data[i].row].push_back(
            {edges.data[i].column, edges.data[i].shifts[set] % lifting});
    }
    constexpr std::array<std::array<Index, 4>, 2> starts{{{0, 17, 33, 56}, {0, 13, 25, 43}}};
    match_rate(static_cast<Index>(d_rows.size()), coded_bits, bits_per_symbol,
               starts[graph - 1][redundancy_version] * lifting);
    const Index last_column = *std::max_element(d_places.begin(), d_places.end()) / lifting;
    d_rows.resize(std::max(core_rows, last_column + 1 - d_message_columns));
}

void LdpcCode::match_rate(Index rows, Index coded_bits, int bits_per_symbol, Index start)
{
    const Index ring = (d_message_columns + rows - unsent_columns) * d_lifting;
    const Index symbols = coded_bits / bits_per_symbol;
    d_places.resize(coded_bits);
    for (Index taken = 0, i = start; taken < coded_bits; i = (i + 1) % ring) {
        const Index place = i + unsent_columns * d_lifting;
        if (place < d_message_bits || place >= d_message_columns * d_lifting) { // no filler
            d_places[taken % symbols * bits_per_symbol + taken / symbols] =
                static_cast<std::int32_t>(place);
            ++taken;
        }
    }
}

void LdpcCode::encode(const std::uint8_t* message, std::uint8_t* coded) const
{
    Word word(*this);
    std::copy_n(message, d_message_bits, word.bits());
    // In the sum of the core rows all parity cancels, but for one rotation of its first column.
    Index shift = 0;
    for (Index row = 0; row < core_rows; ++row) {
        word.add(d_rows[row]);
        for (const Edge& edge : d_rows[row]) {
            shift ^= edge.column == d_message_columns ? edge.shift : 0;
        }
    }
    word.solve({d_message_columns, shift});
    // Each further row ends in a column of its own.
    for (Index row = 0; row < static_cast<Index>(d_rows.size()); ++row) {
        if (row != core_rows - 1) {
            word.add(d_rows[row]);
            word.solve(d_rows[row].back());
        }
    }
    std::transform(d_places.begin(), d_places.end(), coded,
                   [bits = word.bits()](std::int32_t place) { return bits[place]; });
}

void LdpcCode::read_message(const std::uint8_t* coded, std::uint8_t* message) const
{
    Word word(*this);
    std::uint8_t* bits = word.bits();
    for (const std::int32_t place : d_places) {
        bits[place] = *coded++;
    }
    // Of the two unsent columns, both graphs have only the first in their second row.
    word.add(d_rows[1]);
    word.solve(d_rows[1][0]);
    word.add(d_rows[0]);
    word.solve(d_rows[0][1]);
    std::copy_n(bits, d_message_bits, message);
}

} // namespace gr::zakotfs::kernel
