// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/decoder_prior.h"

#include <algorithm>
#include <cmath>

namespace gr::zakotfs::kernel {

DecoderPrior::DecoderPrior(const FrameGeometry& frame)
    : d_constellation(frame.ut.bits_per_symbol),
      d_code(frame.data_symbols, frame.ut.bits_per_symbol, frame.ut.code_rate),
      d_rows(frame.data_rows),
      d_width(frame.ut.doppler_bins),
      d_threshold(static_cast<float>(std::exp2(frame.ut.code_rate * frame.ut.bits_per_symbol) -
                                     1.0)), // Shannon's
      d_ratios(d_code.frame_bits())
{
}

void DecoderPrior::reset()
{
    d_code.reset();
    d_decoded = false;
}

void DecoderPrior::soft_bits(float* ratios) const
{
    std::copy(d_ratios.begin(), d_ratios.end(), ratios);
}

void DecoderPrior::posterior(const SymbolBeliefs& extrinsic, SymbolBeliefs& posterior)
{
    constexpr int iterations = 10;
    const Index row_bits = d_width * d_constellation.bits_per_symbol();
    float* ratios = d_ratios.data();
    for_rows_alike(d_rows, extrinsic.variances, [&](Index row, Index rows) {
        d_constellation.soft_bits(&extrinsic.means[row * d_width], rows * d_width,
                                  extrinsic.variances[row], ratios);
        ratios += rows * row_bits;
    });
    d_decoded = d_code.decode(d_ratios.data(), iterations);
    d_code.posterior(d_ratios.data());
    ratios = d_ratios.data();
    for_rows_alike(d_rows, extrinsic.variances, [&](Index row, Index rows) {
        const float total =
            d_constellation.moments(ratios, rows * d_width, &posterior.means[row * d_width]);
        std::fill_n(&posterior.variances[row], rows, total / static_cast<float>(rows * d_width));
        ratios += rows * row_bits;
    });
}

} // namespace gr::zakotfs::kernel
