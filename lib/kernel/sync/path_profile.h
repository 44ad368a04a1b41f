// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// Averages the correlation with a known waveform over a few delays, and over many looks.
class PathProfile
{
public:
    struct Result {
        double delay = 0.0;         ///< samples: the centre of the strong paths
        double carrier = 0.0;       ///< turns a sample
        double power = 0.0;         ///< per sample
        double peak_to_floor = 0.0; ///< of the correlation's power
        Index looks = 0;
    };

    /// `chip` is the waveform's resolution. Delays from -reach to reach are covered, in samples.
    PathProfile(Index length, double chip, double reach);

    /// The samples that a window needs before and after the waveform.
    Index margin() const { return d_side * d_step; }
    Index window_size() const { return d_length + 2 * margin(); }
    /// `reference` is another waveform with the spectrum of `replica`. Its correlator shows the
    /// floor. Both have unit energy.
    void add(const Complex* window, const Complex* replica, const Complex* reference);
    /// Starts afresh too.
    Result take();

private:
    Index d_length;
    double d_chip;
    Index d_step;
    Index d_side;
    std::vector<double> d_powers;
    std::vector<ComplexD> d_turns; ///< from the first half's correlation to the second's
    double d_floor = 0.0;
    Index d_looks = 0;
};

/// The waveform with unit energy; for the reference correlator, conjugated and backwards.
Buffer<Complex> replica_of(const std::vector<Complex>& waveform, bool reference = false);

} // namespace gr::zakotfs::kernel
