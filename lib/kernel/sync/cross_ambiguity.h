// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>

#include <optional>

namespace gr::zakotfs::kernel {

/// The cross-ambiguity function of two streams: the power of their correlation over delay and
/// frequency offset, summed over blocks. Delays are in samples, and frequencies in turns a sample.
class CrossAmbiguity
{
public:
    using Surface = std::vector<float>; ///< [frequency][delay]; empty before its first block

    struct Peak {
        double delay; ///< of the second stream after the first
        double frequency;
        /// How far noise may have moved each of those.
        double delay_error;
        double frequency_error;
    };

    static constexpr Index max_delay = 2048;

    /// The channel may spread a peak by `delay_spread` and `doppler_spread` to each side.
    CrossAmbiguity(double sample_rate, double delay_spread, double doppler_spread);

    Index block_size() const { return d_block; }
    /// Takes block_size() samples of the first stream.
    void set_reference(const Complex* samples);
    /// Takes the second stream's, with max_delay more on each side.
    void add(const Complex* samples, Surface& surface);
    /// The centroid of the highest peak, if that stands well above all others. Noise has no such
    /// peak, and nor have two signals with only their pilots in common.
    ///
    /// Streams that may have only a beacon in common have like peaks a `period` apart. The one
    /// nearest to no delay is then taken, unless another is far higher. Zero stands for no period.
    std::optional<Peak> peak(const Surface& surface, Index period = 0) const;

private:
    static constexpr Index delays = 2 * max_delay + 1;
    void transform(const Complex* samples, Index count, Complex* spectrum);

    double d_delay_spread;
    double d_doppler_spread;
    Index d_block;
    Index d_size;
    Index d_step; ///< bins between frequencies
    Index d_side; ///< frequencies on each side of zero
    Fft d_forward;
    Fft d_inverse;
    Buffer<Complex> d_reference;
    Buffer<Complex> d_spectrum;
    Buffer<Complex> d_input;
    Buffer<Complex> d_correlation;
};

} // namespace gr::zakotfs::kernel
