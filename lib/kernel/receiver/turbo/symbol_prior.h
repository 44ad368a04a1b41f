// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// Gaussian beliefs about a frame's data symbols. The symbols of one delay row share a variance,
/// so the covariance is diagonal for the pulses as well.
struct SymbolBeliefs {
    explicit SymbolBeliefs(const FrameGeometry& frame)
        : means(frame.bins), variances(frame.ut.delay_bins)
    {
    }

    Buffer<Complex> means;        ///< a grid; a prior's is zero outside the data rows
    std::vector<float> variances; ///< for each delay row; likewise
};

/// Calls visit(first row, rows) for each run of neighbouring data rows that share a variance.
template <typename Visit>
void for_rows_alike(const std::vector<Index>& rows, const std::vector<float>& variances,
                    Visit visit)
{
    for (std::size_t first = 0, end = 0; first < rows.size(); first = end) {
        for (end = first + 1; end < rows.size() && rows[end] == rows[end - 1] + 1 &&
                              variances[rows[end]] == variances[rows[first]];
             ++end) {
        }
        visit(rows[first], static_cast<Index>(end - first));
    }
}

/// What is known of the symbols apart from the samples: their constellation, or their code.
class SymbolPrior
{
public:
    virtual ~SymbolPrior() = default;

    /// Forgets the last frame.
    virtual void reset() {}
    /// Whether it has found the symbols, and can prove it. The posterior is then those symbols.
    virtual bool decoded() const { return false; }
    /// The posterior soft bits of a frame that is decoded.
    virtual void soft_bits(float* /*ratios*/) const {}
    /// The least signal-to-noise ratio at which it can tell the symbols; 0 if it has no such edge.
    virtual float threshold() const { return 0.0F; }
    virtual void posterior(const SymbolBeliefs& extrinsic, SymbolBeliefs& posterior) = 0;
};

} // namespace gr::zakotfs::kernel
