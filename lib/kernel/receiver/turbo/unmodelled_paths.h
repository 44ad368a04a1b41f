// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <optional>

namespace gr::zakotfs::kernel {

/// Looks for a path that a fit has left out: a peak in the cross-ambiguity of its weighted residual
/// and the pulses sent.
class UnmodelledPaths
{
public:
    struct Peak {
        double delay;   ///< symbols
        double doppler; ///< Hz
    };
    static constexpr float rarely = 1.24e-3F;
    /// Noise passes for a path in about the share `false_alarms` of the searches.
    explicit UnmodelledPaths(const FrameGeometry& frame, float false_alarms = rarely);

    /// The strongest peak that noise does not explain, and that holds `least_power`. It looks from
    /// `early` symbols early to well beyond a model's `last_tap`.
    std::optional<Peak> strongest(const Complex* residual, const float* precisions,
                                  const Complex* sent, Index early, Index last_tap,
                                  float least_power);
    /// A path weaker than this does the UT's constellation no harm.
    float harmless_power() const { return d_harmless_power; }

private:
    Index d_bins;
    Index d_rows;
    float d_harmless_power;
    Index d_start; ///< of the period, in time order
    Index d_segment;
    Index d_size;
    double d_bin_width;
    float d_margin; ///< nats
    Fft d_forward;
    Buffer<Complex> d_weighted;
    Buffer<Complex> d_product;
    Buffer<Complex> d_sums;
    Buffer<Complex> d_spectrum;
    std::vector<float> d_precisions; ///< two periods, in time order
    std::vector<float> d_powers;     ///< of the pulses sent, in time order
    Buffer<Complex> d_sent;          ///< likewise
};

} // namespace gr::zakotfs::kernel
