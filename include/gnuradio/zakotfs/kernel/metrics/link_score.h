// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/constellation.h>
#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <map>
#include <memory>

namespace gr::zakotfs::kernel {

class SeparableChannel;

/// The same paths with t = 0 moved to `time`.
ZAKOTFS_API Paths paths_seen_from(Paths paths, double time);

/// Running BER and NMSE of one UT's link. It is given the truth, and feeds no receiver.
class ZAKOTFS_API LinkScore
{
public:
    struct Totals {
        Index frames = 0;
        Index bits = 0;
        Index bit_errors = 0;
        Index channel_frames = 0; ///< frames with both an estimate and the true paths
        double channel_energy = 0.0;
        double channel_error = 0.0;

        /// Both are NaN until there is something to measure.
        double ber() const { return static_cast<double>(bit_errors) / static_cast<double>(bits); }
        double nmse_db() const { return 10.0 * std::log10(channel_error / channel_energy); }
    };

    /// Estimates cover `window`; taps of the support window outside it count as estimated zero.
    LinkScore(const FrameGeometry& frame, TapWindow window);
    ~LinkScore();

    void add_symbols(const Complex* sent, const Complex* received);
    /// A frame is scored when both have come, in either order.
    void add_estimate(Index frame, const Complex* taps);
    void add_truth(Index frame, Paths paths);

    const Totals& totals() const { return d_totals; }
    void reset() { d_totals = {}; }
    /// For estimates from now on.
    void set_window(TapWindow window);
    /// Drops what waits for its other half, for a stream that counts its frames from 0 again.
    void forget_frames()
    {
        d_estimates.clear();
        d_truths.clear();
    }

private:
    void score(Index frame);

    Index d_symbols;
    TapWindow d_window;
    TapWindow d_support;
    Constellation d_constellation;
    std::unique_ptr<SeparableChannel> d_channel;
    std::vector<Complex> d_errors;
    std::map<Index, std::vector<Complex>> d_estimates;
    std::map<Index, Paths> d_truths;
    Totals d_totals;
};

} // namespace gr::zakotfs::kernel
