// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/turbo/constellation_prior.h"
#include "receiver/turbo/decoder_prior.h"

namespace gr::zakotfs::kernel {

inline std::unique_ptr<SymbolPrior> make_prior(const FrameGeometry& frame)
{
    if (frame.ut.code_rate > 0.0) {
        return std::make_unique<DecoderPrior>(frame);
    }
    return std::make_unique<ConstellationPrior>(frame);
}

} // namespace gr::zakotfs::kernel
