// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/separable_channel.h"

#include <array>

namespace gr::zakotfs::kernel {

// The turbo receiver's three stages; docs/receivers.md has their equations. All work on one period
// of MN pulses or samples, scaled so that the data symbols and the channel have unit power.

/// Gaussian beliefs about a frame's data symbols. The symbols of one delay row share a variance,
/// so the covariance is diagonal for the pulses as well.
struct SymbolBeliefs {
    explicit SymbolBeliefs(const FrameGeometry& frame)
        : means(frame.bins), variances(frame.ut.delay_bins)
    {
    }

    Buffer<Complex> means;        ///< a grid; zero outside the data rows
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

/// Estimates the channel from the samples and a guess at the pulses sent.
class ChannelEstimator
{
public:
    virtual ~ChannelEstimator() = default;

    /// Forgets the last frame.
    virtual void reset() = 0;
    /// Fits `received`, whose errors have the given precisions, to the pulses `sent`, of whose
    /// weighted energy the pilot holds `pilot_share`. Writes what the fit leaves unexplained.
    virtual void fit(const Complex* received, const float* precisions, const Complex* sent,
                     float pilot_share, Complex* residual) = 0;

    /// Narrows the last fit down to the paths that it shows, which pays when the signal is weak.
    virtual void sharpen(const Complex* /*received*/, Complex* /*residual*/) {}
    virtual SeparableChannel& channel() = 0;
    /// The effective number of parameters in the last fit.
    virtual float degrees_of_freedom() const = 0;
    /// The expected power of the fit's error.
    virtual float error_power() const = 0;
    /// The power at each of the channel's delays: the prior's after reset(), else the fit's.
    virtual const std::vector<float>& delay_profile() const = 0;
    /// The delay of the fitted channel's last path, in symbols.
    virtual double last_delay() const = 0;
};

/// The LMMSE step: from a Gaussian prior on the symbols to their extrinsic means and variances.
class LinearStage
{
public:
    /// A value for each antenna.
    using Levels = std::array<float, 8>;
    struct Fit {
        Levels residual_energy;
        float degrees_of_freedom;
    };

    virtual ~LinearStage() = default;

    /// Takes an antenna's channel, and what is left of the samples after soft interference
    /// cancellation of `soft_pulses`. The residual is already multiplied by the samples' `weights`.
    virtual void observe(Index antenna, SeparableChannel& channel, const float* weights,
                         const Complex* residual, const Complex* soft_pulses) = 0;
    /// An antenna whose noise has a precision of 0 is left out. The extrinsic variances are
    /// multiplied by `inflation`.
    virtual Fit estimate(const SymbolBeliefs& prior, const Levels& precisions, float inflation,
                         SymbolBeliefs& extrinsic) = 0;
};

/// What is known of the symbols apart from the samples: their constellation, or their code.
class SymbolPrior
{
public:
    virtual ~SymbolPrior() = default;

    /// Forgets the last frame.
    virtual void reset() {}
    /// Whether it has found the symbols, and can prove it.
    virtual bool decoded() const { return false; }
    /// The posterior soft bits of a frame that is decoded.
    virtual void soft_bits(float* /*ratios*/) const {}
    /// The least signal-to-noise ratio at which it can tell the symbols; 0 if it has no such edge.
    virtual float threshold() const { return 0.0F; }
    virtual void posterior(const SymbolBeliefs& extrinsic, SymbolBeliefs& posterior) = 0;
};

} // namespace gr::zakotfs::kernel
