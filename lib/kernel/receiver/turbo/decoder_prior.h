// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/symbol_prior.h"

#include <gnuradio/zakotfs/kernel/fec/frame_code.h>
#include <gnuradio/zakotfs/kernel/waveform/constellation.h>

namespace gr::zakotfs::kernel {

/// Symbols that carry one codeword. The decoder keeps its messages from one step to the next.
class DecoderPrior final : public SymbolPrior
{
public:
    explicit DecoderPrior(const FrameGeometry& frame);

    void reset() override;
    bool decoded() const override { return d_decoded; }
    void soft_bits(float* ratios) const override;
    float threshold() const override { return d_threshold; }
    void posterior(const SymbolBeliefs& extrinsic, SymbolBeliefs& posterior) override;

private:
    void write_codeword(SymbolBeliefs& posterior);

    Constellation d_constellation;
    FrameCode d_code;
    std::vector<Index> d_rows;
    Index d_width;
    float d_threshold;
    std::vector<float> d_ratios;
    std::vector<float> d_priors; ///< what the code adds to each bit
    Bytes d_bits;
    bool d_has_messages = false;
    bool d_decoded = false;
};

} // namespace gr::zakotfs::kernel
