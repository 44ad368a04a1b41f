// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

namespace gr::zakotfs::kernel {

/// The cross-ambiguity of one period of samples and the pulses that were sent, a delay at a time.
class PathCorrelator
{
public:
    explicit PathCorrelator(const FrameGeometry& frame);

    void set_pulses(const Complex* sent);
    /// Cuts the work and the gain: of each half delay period, only the strongest of so many parts
    /// counts from now on. It is for samples without precisions. Returns the energy's share left.
    float thin_out(Index parts);
    /// The samples' errors have these precisions, or all the same if they are null.
    void set_samples(const Complex* samples, const float* precisions);

    /// The power at Doppler bins -reach() to reach(); the pointer is to bin 0. Noise gives level().
    const float* powers(Index delay);
    /// What a path of unit power gives at the delay that was last asked for.
    float gain() const { return d_gain; }
    float level() const { return d_level; }

    /// The pilot's aliases lie a Doppler period away, so the bins cover one period.
    Index reach() const { return d_size / 4; }
    /// Hz. It is at most half the frame's resolution.
    double bin_width() const { return d_bin_width; }
    /// The delays worth searching, for a model that reaches `last_tap`.
    Index first_delay(Index early) const { return -std::min(d_rows / 4, early); }
    Index last_delay(Index last_tap) const
    {
        return std::min(d_rows / 2, 2 * last_tap + 6 + d_rows / 32);
    }

private:
    Index d_bins;
    Index d_rows;
    Index d_start; ///< of the period, in time order
    Index d_segment;
    Index d_size;
    double d_bin_width;
    Fft d_forward;
    Buffer<Complex> d_sent;          ///< in time order, as are the next three
    std::vector<float> d_sent_power; ///< made when precisions first need it
    Buffer<Complex> d_weighted;      ///< with a delay period of the cycle added at each end
    std::vector<float> d_precisions; ///< likewise; empty if all are 1
    std::vector<std::pair<Index, Index>> d_runs; ///< each segment's first pulse, and how many
    Buffer<Complex> d_sums;
    Buffer<Complex> d_spectrum;
    std::vector<float> d_powers;
    float d_energy = 0.0F;
    float d_gain = 0.0F;
    float d_level = 0.0F;
};

} // namespace gr::zakotfs::kernel
