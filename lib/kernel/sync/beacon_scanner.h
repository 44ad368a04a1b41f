// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>
#include <gnuradio/zakotfs/kernel/sync/synchronizer.h>

#include <cmath>

namespace gr::zakotfs::kernel {

/// The beacon's duration times its bandwidth.
double beacon_chips(const Timeline& timeline, const SyncConfig& config);

/// Correlates a window of samples with the beacon, over a span of starts and of carrier offsets.
///
/// The antennas' correlations add in power. They are whitened first if they share an interferer.
class BeaconScanner
{
public:
    struct Peak {
        double start = 0.0;  ///< of the earliest strong path, in samples from the window's first
        double offset = 0.0; ///< Hz
        /// The share of the in-band energy under the beacon that its strongest path explains.
        /// It does not depend on gain; noise, data and tones give about 1 / 127. With several
        /// antennas it is their multiple coherence, as a share that is as rare on one, or the
        /// best antenna's own share if that is more.
        float quality = 0.0F;
        double coherence = 0.0;     ///< the share that the best beam has
        std::vector<double> shares; ///< each antenna's own
    };

    /// A window is longer than its span needs, and in a short frame may hold several beacons. Only
    /// the first `most_span` starts are tried.
    BeaconScanner(const Timeline& timeline, const SyncConfig& config, Index least_span,
                  Index most_span, double max_offset);

    /// The samples in a window, and the starts that it covers.
    Index size() const { return d_size; }
    Index span() const { return d_span; }
    /// The caller fills one in for each antenna before a scan.
    Complex* window(Index antenna) { return &d_window[antenna * d_size]; }
    /// The antennas `left_out` have no say in where the peak is, unless they help to null.
    /// A peak at no carrier offset whose quality passes `convincing` ends the scan.
    Peak scan(const std::vector<Index>& left_out = {}, double convincing = HUGE_VAL);

private:
    void transform_windows();
    /// The highest peak of the live antennas.
    Peak locate(const std::vector<Index>& left_out, double convincing);
    void correlate(const std::vector<Index>& antennas, Index hypothesis);
    /// The highest peak so far, among the hypotheses up to `reach` on each side.
    Peak highest(const std::vector<Index>& antennas, Index reach);
    /// Returns false, with nothing changed, if the antennas have little in common.
    bool whiten();
    void limit_neighbours(Index antenna);
    void sum_energies(const std::vector<Index>& antennas);
    Index strongest_start() const;
    void select_band(Index antenna, Index hypothesis, const Buffer<Complex>& response);
    /// The in-band samples at one carrier offset, or their correlation with the beacon.
    const Complex* filter(Index antenna, Index hypothesis, const Buffer<Complex>& response);
    float* powers(Index hypothesis) { return &d_powers[(hypothesis + d_hypotheses) * d_starts]; }
    Peak assess(Index hypothesis, Index start);
    double earliest_path(Index strongest);
    /// The correlation's power at a start between lags.
    float power_at(const std::vector<Index>& antennas, Index hypothesis, double start);
    double peak_hypothesis(const std::vector<Index>& antennas, Index best, Index start);
    double mean_hypothesis(const std::vector<Index>& antennas, Index best, Index start);
    double exact_start(const std::vector<Index>& antennas, Index best, Index start);

    Index d_antennas;
    bool d_has_neighbours;
    std::vector<Index> d_live; ///< the antennas that are not silent
    double d_chips;            ///< the beacon's degrees of freedom
    Index d_length;
    Index d_size;
    Index d_span;
    Index d_first_bin;
    Index d_bins;
    Index d_lags;           ///< the inverse transform's size: at least 1.4 lags to a chip
    Index d_starts;         ///< the lags at which the whole beacon lies in the window
    Index d_step;           ///< bins between carrier offsets
    Index d_hypotheses;     ///< on each side of zero
    Index d_spread;         ///< lags
    Index d_doppler_spread; ///< hypotheses
    double d_bin_width;
    Fft d_forward;
    Fft d_backward;
    Fft d_inverse;
    Buffer<Complex> d_matched;
    Buffer<Complex> d_flat;
    Buffer<Complex> d_window;
    Buffer<Complex> d_spectrum;
    Buffer<Complex> d_rows; ///< by antenna: what is being whitened
    Buffer<Complex> d_band;
    Buffer<Complex> d_filtered;
    std::vector<double> d_running_energy;
    std::vector<float> d_powers;  ///< [hypothesis][start]
    std::vector<float> d_profile; ///< the largest power at each start
};

} // namespace gr::zakotfs::kernel
