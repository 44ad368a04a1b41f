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
    SampleHistory(Index period, double comb_spacing);

    /// Samples that are not finite, or absurdly large, are stored as zero.
    void push(const Complex* samples, Index count);
    /// The samples to push before end() reaches `sample`.
    Index lacking(Index sample) const;
    /// Ends the stream, which frees the last samples.
    void finish();
    /// The samples that can be read; up to a block of those pushed are still being cleaned.
    Index end() const { return d_end; }
    /// The share of the stream in which there was an interferer.
    double interfered() const
    {
        return static_cast<double>(d_interfered) / static_cast<double>(std::max<Index>(1, d_end));
    }
    void forget_before(Index sample);
    /// The samples from `first` on, without their DC.
    void read(Index first, Index count, Complex* out) const;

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
    DcEstimator d_dc;
    Buffer<Complex> d_dc_period;
};

} // namespace gr::zakotfs::kernel
