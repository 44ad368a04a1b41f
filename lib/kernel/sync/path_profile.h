// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// Averages the correlation with a known waveform over a few delays, and over many looks. It
/// combines the antennas that hear the waveform, each relative to its own floor.
class PathProfile
{
public:
    struct Result {
        double delay = 0.0;         ///< samples: the centre of the strong paths
        double carrier = 0.0;       ///< turns a sample
        std::vector<double> powers; ///< per sample, by antenna; 0 for one that was left out
        double peak_to_floor = 0.0; ///< of the correlation's power
        Index looks = 0;            ///< over the antennas that count
    };

    /// `chip` is the waveform's resolution. Delays from -reach to reach are covered, in samples.
    PathProfile(Index length, double chip, double reach, Index antennas);

    /// The samples that a window needs before and after the waveform.
    Index margin() const { return d_side * d_step; }
    Index window_size() const { return d_length + 2 * margin(); }
    /// Takes a window for each antenna, one after another. `reference` is another waveform with the
    /// spectrum of `replica`, and its correlator shows the floor. Both have unit energy.
    void add(const Complex* windows, const Complex* replica, const Complex* reference);
    /// Takes the looks of another profile of the same shape.
    void add(const PathProfile& other);
    Result result() const;
    void clear();

private:
    Index lags() const { return 2 * d_side + 1; }
    /// One over its floor for each antenna that counts, and else 0.
    std::vector<double> antenna_weights() const;

    Index d_length;
    double d_chip;
    Index d_step;
    Index d_side;
    std::vector<double> d_powers;  ///< [antenna][lag], as is the next
    std::vector<ComplexD> d_turns; ///< from the first half's correlation to the second's
    std::vector<double> d_floors;
    Index d_looks = 0;
};

/// The waveform with unit energy; for the reference correlator, conjugated and backwards.
Buffer<Complex> replica_of(const std::vector<Complex>& waveform, bool reference = false);

} // namespace gr::zakotfs::kernel
