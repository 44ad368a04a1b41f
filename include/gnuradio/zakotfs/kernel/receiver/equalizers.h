// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/receiver/receiver.h>

#include <memory>

namespace gr::zakotfs::kernel {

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

/// The paper's receiver: a PilotEstimator, then an LsmrEqualizer.
class ZAKOTFS_API PaperReceiver : public Receiver
{
public:
    static std::unique_ptr<PaperReceiver> make(const FrameGeometry& frame);

    TapWindow tap_window() const override { return frame().pilot_window; }
};

/// Joint channel estimation and detection from the grid alone; frames are independent.
class ZAKOTFS_API TurboEqualizer : public Receiver
{
public:
    static constexpr int default_rounds = 6;

    /// A round fits the channel, then detects. A frame stops early once its symbols are certain.
    /// A wide frame is worked on in short spectra, which is far faster, unless `banded` is set.
    static std::unique_ptr<TurboEqualizer>
    make(const FrameGeometry& frame, int max_rounds = default_rounds, bool banded = false);

    TapWindow tap_window() const override { return frame().support_window; }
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

/// The turbo receiver's detector and decoder, given the true paths and noise level: a yardstick.
class ZAKOTFS_API KnownChannelEp
{
public:
    static std::unique_ptr<KnownChannelEp> make(const FrameGeometry& frame);
    virtual ~KnownChannelEp() = default;

    virtual const FrameGeometry& frame() const = 0;
    /// Takes a grid and a set of paths for each antenna.
    virtual void equalize(const Complex* grid, const Paths* paths, double noise_variance,
                          Complex* symbols, float* soft_bits) = 0;
};

} // namespace gr::zakotfs::kernel
