// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/dc_estimator.h"

namespace gr::zakotfs::kernel {

/// A radio's recent samples. Before the stream's start and after its end they are zero.
class SampleHistory
{
public:
    explicit SampleHistory(Index period) : d_period(period) {}

    /// Samples that are not finite, or absurdly large, are stored as zero.
    void push(const Complex* samples, Index count);
    Index end() const { return d_end; }
    void forget_before(Index sample);
    /// The samples from `first` on, without their DC.
    void read(Index first, Index count, Complex* out) const;

private:
    Index d_period;
    Buffer<Complex> d_samples; ///< from d_start on
    Index d_start = 0;
    Index d_end = 0;
    DcEstimator d_dc;
};

} // namespace gr::zakotfs::kernel
