// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/cross_ambiguity.h"
#include "sync/sample_history.h"

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// The antennas' recent samples, on one timing and carrier.
///
/// A radio's channels may start some samples apart, or have oscillators of their own. Now and then
/// each antenna is correlated with a reference antenna, which needs no preamble. A difference that
/// the plan's delay and Doppler can explain is left alone, so coherent antennas stay coherent.
class AntennaArray
{
public:
    using Offset = SampleHistory::Offset;

    /// `max_delay` is in samples; `comb_spacing` and `max_doppler` are in turns a sample. With
    /// `has_groups`, the antennas may have nothing in common but the beacon.
    AntennaArray(const Timeline& timeline, double comb_spacing, double max_delay,
                 double max_doppler, const std::vector<Exciser::Band>& bands = {},
                 bool has_groups = false);

    /// Takes `count` samples from `first` on of each antenna.
    void push(const Complex* const* samples, Index first, Index count);
    /// The samples to push before end() reaches `sample`, or before the offsets can next change.
    Index lacking(Index sample) const;
    /// The samples that can be read of every antenna. It steps back when one proves to be late.
    Index end() const;
    void forget_before(Index sample);
    void finish();

    const SampleHistory& operator[](Index antenna) const { return d_histories[antenna]; }
    const std::vector<SampleHistory>& histories() const { return d_histories; }

    /// For use before the first sample: an interferer may hide the signal until they are aligned.
    void measure_at_start() { d_next_block = 0; }
    /// Says that a signal has appeared or moved.
    void measure_soon();
    /// Names an antenna that is known to hear the signal. The others are then moved, and not it.
    void prefer(Index antenna) { d_preferred = antenna; }
    /// What is taken out of each antenna, less what is taken out of the first.
    std::vector<Offset> offsets() const;
    /// The times that an antenna has been moved by more than a refinement.
    Index realignments() const { return d_realignments; }

private:
    /// The measurement of one antenna against the reference.
    struct Comparison {
        Index antenna;
        Index blocks = 0;
        bool restarted = false;
        CrossAmbiguity::Surface surface = {};
    };

    Index next_block_end() const;
    void add_block();
    /// Returns whether the comparison is over.
    bool conclude(Comparison& comparison, bool last);
    void rest();

    Index d_period;
    bool d_has_groups;
    double d_max_delay;
    double d_max_doppler;
    std::vector<SampleHistory> d_histories;
    std::optional<CrossAmbiguity> d_ambiguity; ///< none for one antenna
    Buffer<Complex> d_samples;
    std::vector<Comparison> d_comparisons; ///< under way
    Index d_blocks = 0;                    ///< of a whole comparison
    Index d_stride = 0;
    Index d_reference = 0;
    std::optional<Index> d_preferred; ///< since the last measurement began
    Index d_next_block = 0;
    Index d_realignments = 0;
    bool d_found_peak = false;
    bool d_requested = false;
    Index d_backoff = 0; ///< frames
    Index d_no_request_before = 0;
};

} // namespace gr::zakotfs::kernel
