// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/fec/code_rate.h>

namespace gr::zakotfs::kernel {

// Bits are held one to a byte, and soft bits are log P(1) / P(0).

/// One 5G NR LDPC code block with its rate matching and bit interleaving: 3GPP TS 38.212, clauses
/// 5.3.2 and 5.4.2, with the whole circular buffer.
class ZAKOTFS_API LdpcCode
{
public:
    struct Edge {
        Index column;
        Index shift;
    };

    /// \throws std::invalid_argument if no such code exists.
    LdpcCode(int graph, Index message_bits, Index coded_bits, int bits_per_symbol = 1,
             int redundancy_version = 0);

    Index message_bits() const { return d_message_bits; }
    Index coded_bits() const { return static_cast<Index>(d_places.size()); }
    int bits_per_symbol() const { return d_bits_per_symbol; }
    Index lifting_size() const { return d_lifting; }
    /// The columns that hold the message and the filler bits.
    Index message_columns() const { return d_message_columns; }
    /// The rows of the graph, as far as their parity is sent.
    const std::vector<std::vector<Edge>>& rows() const { return d_rows; }
    /// Where in the whole codeword each coded bit lies.
    const std::vector<std::int32_t>& places() const { return d_places; }

    void encode(const std::uint8_t* message, std::uint8_t* coded) const;
    /// Undoes encode(), for bits without an error that hold the message and the core's parity.
    void read_message(const std::uint8_t* coded, std::uint8_t* message) const;

private:
    void match_rate(Index rows, Index coded_bits, int bits_per_symbol, Index start);

    Index d_message_bits;
    Index d_message_columns;
    int d_bits_per_symbol;
    Index d_lifting = 0;
    std::vector<std::vector<Edge>> d_rows;
    std::vector<std::int32_t> d_places;
};

/// Layered belief propagation in 16-bit lanes, with the check nodes of A-min*: the least sure bit
/// gets its exact message, and all others share one.
class ZAKOTFS_API LdpcDecoder
{
public:
    explicit LdpcDecoder(LdpcCode code);
    const LdpcCode& code() const { return d_code; }

    /// Forgets the last word.
    void reset();
    /// Goes on from its last messages, with new soft bits. Returns true as soon as all checks hold.
    /// With a `patience`, it stops after so many iterations in a row that made the bits no surer.
    bool decode(const float* soft_bits, int most_iterations, int patience = 0);
    void message(std::uint8_t* bits) const;
    /// The coded bits' soft values, given the code.
    void posterior(float* soft_bits) const;

private:
    /// Coded bits `first`, `first` + the bits of a symbol, ... lie from `place` on in the codeword.
    struct Run {
        Index first;
        Index place;
        Index count;
    };
    /// An edge's place in d_columns: where it reads its bits, rotated, and where it puts them back.
    struct Access {
        std::int32_t read;
        std::int32_t write;
    };

    void plan_accesses();
    void take_inputs(const float* soft_bits);
    void iterate();
    bool checks_hold() const;
    std::int32_t certainty() const;

    LdpcCode d_code;
    Index d_padded; ///< the lifting size in whole vectors
    Index d_stride;
    std::vector<Run> d_runs;
    /// The whole codeword's, as log P(0) / P(1).
    std::vector<std::int16_t> d_inputs;
    std::vector<std::int16_t> d_posteriors;
    std::vector<float> d_sums;
    /// Each column twice over, as the last row rotated it, so that any rotation is one run.
    Buffer<std::int16_t> d_columns;
    std::vector<Index> d_rotations; ///< between iterations
    std::vector<Access> d_accesses;
    std::vector<std::int32_t> d_check_reads;
    Buffer<std::int16_t> d_messages;
    Buffer<std::int16_t> d_scratch;
};

} // namespace gr::zakotfs::kernel
