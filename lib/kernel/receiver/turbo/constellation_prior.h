// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/symbol_prior.h"

#include <gnuradio/zakotfs/kernel/waveform/constellation.h>

namespace gr::zakotfs::kernel {

/// Independent symbols, each any point of the UT's constellation.
class ConstellationPrior final : public SymbolPrior
{
public:
    explicit ConstellationPrior(const FrameGeometry& frame)
        : d_constellation(frame.ut.bits_per_symbol),
          d_rows(frame.data_rows),
          d_width(frame.ut.doppler_bins)
    {
    }

    void posterior(const SymbolBeliefs& extrinsic, SymbolBeliefs& posterior) override
    {
        for_rows_alike(d_rows, extrinsic.variances, [&](Index row, Index rows) {
            const float total = d_constellation.posterior(&extrinsic.means[row * d_width],
                                                          rows * d_width, extrinsic.variances[row],
                                                          &posterior.means[row * d_width]);
            std::fill_n(&posterior.variances[row], rows,
                        total / static_cast<float>(rows * d_width));
        });
    }

private:
    Constellation d_constellation;
    std::vector<Index> d_rows;
    Index d_width;
};

} // namespace gr::zakotfs::kernel
