// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <memory>

namespace gr::zakotfs::kernel {

/// What one UT sends for the base station to measure. Times are in samples.
struct UtSignals {
    std::vector<Complex> preamble;
    Index preamble_start = 0; ///< after a frame's time zero
    double preamble_chip = 0.0;
    /// While it ranges, the UT repeats `ranging` and adds `overlay` to each repeat, with the sign
    /// of overlay_signs() that is next.
    std::vector<Complex> ranging;
    std::vector<Complex> overlay;
    Index first_bin = 0; ///< of the ranging signal's band, in its own transform
    Index bins = 0;
    /// Its allocation is empty meanwhile. The base station listens there for so many repeats.
    Index listen_start = 0;
    Index listen_repeats = 0;
    double max_delay = 0.0;
    double max_carrier_offset = 0.0; ///< turns a sample
    Index listen_length = 0;         ///< if it listens to only a part of a repeat
    double max_doppler = 0.0;        ///< turns a sample
    /// Waveforms with the preamble's length and unit energy, which the preamble does not excite.
    /// Without them it measures no noise, and finds no slip.
    std::vector<std::vector<Complex>> noise_probes = {};
};

/// The m-sequence that tells where in its stream a ranging UT is, as 65535 signs.
ZAKOTFS_API const std::vector<float>& overlay_signs();

/// One UT over UplinkMonitor::interval frames. Times are in samples, and powers are per sample.
struct UtMeasurement {
    enum class State { unheard, ranging, aligned };

    Index ut = 0;
    State state = State::unheard;
    Index frame = 0;   ///< the first
    double time = 0.0; ///< the middle of what was measured, in the base station's stream
    /// What arrived then: a sample of the timeline if aligned, and if ranging, one of the UT's own
    /// stream, modulo the overlay's cycle.
    double sent = 0.0;
    double carrier = 0.0; ///< turns a sample
    double power = 0.0;   ///< of the preamble, or of `ranging`
    double clarity = 0.0; ///< the correlation's peak over its floor
    Index looks = 0;      ///< correlations averaged
    double noise = 0.0;   ///< under the preamble
    /// Those two for each antenna. The power is 0 on one that is of no use.
    std::vector<double> powers = {};
    std::vector<double> noises = {};
    bool is_acquiring = false; ///< a ranging signal has been found, and its overlay is not yet read
    /// If not 0, the UT is unheard because its preamble is this late, modulo the period. The first
    /// news of that is a measurement of its own, with no noises.
    double slip = 0.0;
    Index retimed = 0; ///< the samples that the timeline has gained on the radio's stream
};

struct MonitorStatus {
    Index retimings = 0;
    /// What is taken out of each antenna, relative to the first, in samples and turns a sample.
    std::vector<Index> antenna_delays = {};
    std::vector<double> antenna_carriers = {};
};

/// The base station's end of the closed loop. Its own clock is the timeline. It removes DC and
/// narrowband interferers, aligns the antennas, and measures each UT's ranging signal or preamble.
/// When all UTs move together, it moves the timeline with them.
class ZAKOTFS_API UplinkMonitor
{
public:
    static constexpr Index interval = 8;

    /// `comb_spacing` is the largest Doppler period, as a share of the sample rate.
    static std::unique_ptr<UplinkMonitor>
    make(const Timeline& timeline, const std::vector<UtSignals>& uts, double comb_spacing);
    virtual ~UplinkMonitor() = default;

    /// Takes as many samples from each antenna. Appends to `found`, whatever the stream's cutting.
    virtual void push(const Complex* const* samples, Index count,
                      std::vector<UtMeasurement>& found) = 0;
    /// Ends the stream, which frees its last samples.
    virtual void finish() = 0;
    /// The cleaned samples that can be pulled, for each antenna.
    virtual Index available() const = 0;
    virtual void pull(Complex* const* samples, Index count) = 0;
    virtual MonitorStatus status() const { return {}; }
};

} // namespace gr::zakotfs::kernel
