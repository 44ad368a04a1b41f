// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/dc_estimator.h"
#include "sync/exciser.h"

namespace gr::zakotfs::kernel {

/// A radio's recent samples, without narrowband interference.
/// Before the stream's start and after its end they are zero.
class SampleHistory
{
public:
    /// How much later the stream is than the timeline on which it is read, and how much higher.
    struct Offset {
        Index delay = 0;      ///< samples
        double carrier = 0.0; ///< turns a sample

        bool operator==(const Offset& other) const
        {
            return delay == other.delay && carrier == other.carrier;
        }
    };

    SampleHistory(Index period, double comb_spacing, const std::vector<Exciser::Band>& bands);

    /// Samples that are not finite, or absurdly large, are stored as zero.
    void push(const Complex* samples, Index count);
    /// The samples to push before end() reaches `sample`.
    Index lacking(Index sample) const;
    /// Ends the stream, which frees the last samples.
    void finish();
    /// The samples that can be read; up to a block of those pushed are still being cleaned.
    Index end() const { return d_end - d_offset.delay; }
    /// The share of the stream in which there was an interferer.
    double interfered() const
    {
        return static_cast<double>(d_interfered) / static_cast<double>(std::max<Index>(1, d_end));
    }
    void forget_before(Index sample);
    /// out[i] = x[first + i] exp(-j 2 pi (phase + turns i)), where x has no DC.
    void read(Index first, Index count, Complex* out, double turns = 0.0, double phase = 0.0) const;

    Offset offset() const { return d_offset; }
    /// Takes the offset out of all that is read from now on, with no step in phase at end().
    void set_offset(Offset offset);

private:
    void clean_block();

    Index d_period;
    Exciser d_exciser;
    Index d_hop;
    Buffer<Complex>
        d_raw; ///< the last half block that the exciser has seen, and then the new samples
    Index d_pushed = 0;
    bool d_ended = false;
    Index d_interfered = 0;
    Buffer<Complex> d_samples; ///< from d_start on
    Index d_start;
    Index d_end;
    Offset d_offset;
    double d_phase = 0.0; ///< turns, of the offset's carrier at the stream's first sample
    DcEstimator d_dc;
    Buffer<Complex> d_dc_period;
};

} // namespace gr::zakotfs::kernel
