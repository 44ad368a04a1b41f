// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/frame_geometry.h>

#include <memory>

namespace gr::zakotfs::kernel {

/// What a receiver learnt from one frame. A frame that is silent or holds a NaN or an infinity is
/// not valid: its symbols and soft bits are zero, and the other fields mean nothing.
struct FrameMetrics {
    bool valid = false;
    double snr_db = 0.0;          ///< this frame's received data power over noise_variance
    double noise_variance = 0.0;  ///< per DD bin, at the input's scale; interference included
    double symbol_variance = 1.0; ///< of the error in the unbiased symbol estimates
    double evm = 0.0;             ///< rms distance to the nearest points; 1 is the symbols' own rms
    double mean_delay = 0.0;      ///< s, power-weighted; a timing error shows here
    double delay_spread = 0.0;    ///< s, rms
    double mean_doppler = 0.0;    ///< Hz, power-weighted; a frequency error shows here
    double doppler_spread = 0.0;  ///< Hz, rms
    double iterations = 0.0;
};

/// The paper's equaliser: LSMR on the data and guard bins, given the pilot region's taps.
class ZAKOTFS_API LsmrEqualizer
{
public:
    /// By default the damping is the noise and model error that each frame's taps show.
    /// A positive `noise_variance` takes their place, and LSMR then runs to convergence.
    static std::unique_ptr<LsmrEqualizer> make(const FrameGeometry& frame,
                                               double noise_variance = 0.0);
    virtual ~LsmrEqualizer() = default;

    virtual const FrameGeometry& frame() const = 0;
    virtual FrameMetrics equalize(const Complex* grid, const Complex* taps, Complex* symbols) = 0;
};

/// Joint channel estimation and detection from the grid alone; frames are independent.
class ZAKOTFS_API TurboEqualizer
{
public:
    static constexpr int default_rounds = 6;

    /// A round fits the channel, then detects. A frame stops early once its symbols are certain.
    static std::unique_ptr<TurboEqualizer> make(const FrameGeometry& frame,
                                                int max_rounds = default_rounds);
    virtual ~TurboEqualizer() = default;

    virtual const FrameGeometry& frame() const = 0;
    virtual FrameMetrics equalize(const Complex* grid, Complex* symbols) = 0;
    /// The last frame's channel, as the taps of frame().support_window.
    virtual void taps(Complex* taps) = 0;
};

/// LMMSE given the true paths and noise level: a yardstick, and no real receiver.
class ZAKOTFS_API KnownChannelEqualizer
{
public:
    static std::unique_ptr<KnownChannelEqualizer> make(const FrameGeometry& frame);
    virtual ~KnownChannelEqualizer() = default;

    virtual const FrameGeometry& frame() const = 0;
    /// The paths' t = 0 is the frame's time zero.
    virtual void equalize(const Complex* grid, const Paths& paths, double noise_variance,
                          Complex* symbols) = 0;
};

} // namespace gr::zakotfs::kernel
