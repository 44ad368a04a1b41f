// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/decoder_prior.h"

#include "core/simd.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::zakotfs::kernel {

namespace {

ZAKOTFS_VECTORIZED void decide(const float* __restrict ratios, Index count,
                               std::uint8_t* __restrict bits)
{
    for (Index i = 0; i < count; ++i) {
        bits[i] = ratios[i] > 0.0F ? 1 : 0;
    }
}

} // namespace

DecoderPrior::DecoderPrior(const FrameGeometry& frame)
    : d_constellation(frame.ut.bits_per_symbol),
      d_code(frame.data_symbols, frame.ut.bits_per_symbol, frame.ut.code_rate,
             frame.ut.group_index),
      d_rows(frame.data_rows),
      d_width(frame.ut.doppler_bins),
      d_threshold(static_cast<float>(std::exp2(frame.ut.code_rate * frame.ut.bits_per_symbol) -
                                     1.0)), // Shannon's
      d_ratios(d_code.frame_bits()),
      d_priors(d_code.frame_bits()),
      d_bits(d_code.frame_bits())
{
}

void DecoderPrior::reset()
{
    if (std::exchange(d_has_messages, false)) {
        d_code.reset();
    }
    d_decoded = false;
}

void DecoderPrior::soft_bits(float* ratios) const
{
    std::copy(d_ratios.begin(), d_ratios.end(), ratios);
}

void DecoderPrior::write_codeword(SymbolBeliefs& posterior)
{
    d_code.posterior(d_ratios.data());
    decide(d_ratios.data(), d_code.frame_bits(), d_bits.data());
    std::fill(posterior.variances.begin(), posterior.variances.end(), 0.0F);
    const std::uint8_t* bits = d_bits.data();
    for_rows_alike(d_rows, posterior.variances, [&](Index row, Index rows) {
        d_constellation.modulate(bits, rows * d_width, &posterior.means[row * d_width]);
        bits += rows * d_width * d_constellation.bits_per_symbol();
    });
}

void DecoderPrior::posterior(const SymbolBeliefs& extrinsic, SymbolBeliefs& posterior)
{
    constexpr int iterations = 15;
    constexpr int patience = 3; // a better channel estimate does more for a word that has stalled
    constexpr float variance_scaling = 0.95F; // a loop that overstates the variance stalls
    const Index row_bits = d_width * d_constellation.bits_per_symbol();
    float* ratios = d_ratios.data();
    for_rows_alike(d_rows, extrinsic.variances, [&](Index row, Index rows) {
        d_constellation.soft_bits(&extrinsic.means[row * d_width], rows * d_width,
                                  variance_scaling * extrinsic.variances[row], ratios);
        ratios += rows * row_bits;
    });
    d_has_messages = true;
    d_decoded = d_code.decode(d_ratios.data(), iterations, patience);
    if (d_decoded) {
        write_codeword(posterior);
        return;
    }
    // The bits of one axis are not independent given the symbol, so their posteriors will not do.
    const bool jointly = d_constellation.bits_per_symbol() > 2;
    if (jointly) {
        d_priors = d_ratios;
    }
    d_code.posterior(d_ratios.data());
    for (std::size_t i = 0; jointly && i < d_priors.size(); ++i) {
        constexpr float largest_llr = 30.0F; // that the decoder takes in
        d_priors[i] = d_ratios[i] - std::clamp(d_priors[i], -largest_llr, largest_llr);
    }
    Index first = 0;
    for_rows_alike(d_rows, extrinsic.variances, [&](Index row, Index rows) {
        Complex* means = &posterior.means[row * d_width];
        const float total =
            jointly ? d_constellation.posterior(&extrinsic.means[row * d_width], rows * d_width,
                                                variance_scaling * extrinsic.variances[row],
                                                &d_priors[first], means)
                    : d_constellation.moments(&d_ratios[first], rows * d_width, means);
        std::fill_n(&posterior.variances[row], rows, total / static_cast<float>(rows * d_width));
        first += rows * row_bits;
    });
}

} // namespace gr::zakotfs::kernel
