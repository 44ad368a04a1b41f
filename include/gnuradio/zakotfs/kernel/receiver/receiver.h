// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/waveform/frame_geometry.h>

#include <chrono>

namespace gr::zakotfs::kernel {

using Deadline = std::chrono::steady_clock::time_point;
constexpr Deadline no_deadline = Deadline::max();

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
    double delay_extent = 0.0;   ///< s; the max_delay that would describe this frame's channel
    double doppler_extent = 0.0; ///< Hz; likewise for max_doppler
    bool outside_plan = false;   ///< the channel exceeds the plan's max_delay or max_doppler
    bool resolved = true;        ///< the symbols are reliable, or noise alone explains why not
    bool decoded = false;        ///< the receiver has a decoder, and the frame passed its CRC
};

/// Where a receiver puts what it finds of one UT in one frame.
struct UtOutput {
    Complex* symbols = nullptr;
    float* soft_bits = nullptr; ///< null if they are not wanted, as is the next
    Complex* taps = nullptr;
    FrameMetrics metrics;
    bool given_up = false; ///< the deadline came before the receiver had done with this UT
};

/// From the matched filter's grids to data symbols. It is told nothing of the channel. It works on
/// a group of UTs that share an allocation, usually of one; all but receive() concern frame()'s UT.
class ZAKOTFS_API Receiver
{
public:
    virtual ~Receiver() = default;

    virtual const FrameGeometry& frame() const = 0;
    /// Takes a grid of MN bins for each antenna in turn, and writes frame().data_symbols unbiased
    /// estimates.
    virtual FrameMetrics equalize(const Complex* grid, Complex* symbols) = 0;
    /// Writes the last frame's soft bits and returns true, if it knows more of them than the
    /// symbols and their variance say.
    virtual bool decoded_bits(float* /*soft_bits*/) { return false; }
    /// Without measuring, a receiver may skip whatever only the metrics need. They then have
    /// `valid`, `decoded`, `symbol_variance` and `iterations`.
    virtual void set_measuring(bool /*measuring*/) {}
    /// A receiver with a decoder stops at the codeword, when its symbols may still be noisy. With
    /// settling it estimates the channel and the symbols once more, given that codeword.
    virtual void set_settling(bool /*settling*/) {}
    /// After this time an iterative receiver gives a frame one round only, and so gives up the hard
    /// ones. Results then depend on the machine's load.
    virtual void set_deadline(Deadline /*deadline*/) {}
    virtual TapWindow tap_window() const = 0;
    /// The last frame's channel estimate at the first antenna, as the taps of tap_window().
    virtual void taps(Complex* taps) = 0;

    /// The frames of the UTs that it receives together, frame() among them.
    virtual std::vector<const FrameGeometry*> group() const { return {&frame()}; }
    /// As equalize(), with an output for each UT of group(). All their taps are those of
    /// tap_window().
    virtual void receive(const Complex* grid, UtOutput* outputs);
};

/// \throws std::invalid_argument if the UT shares its allocation, naming the `receiver` that cannot
/// take it.
ZAKOTFS_API void require_own_allocation(const FrameGeometry& frame, const std::string& receiver);

/// Whether symbol errors of this variance leave all but about 2% of the decisions on an axis right.
ZAKOTFS_API bool is_reliable(const FrameGeometry& frame, double symbol_variance);

/// The soft bits of the frame that `receiver` has just equalised; zeros if it is not valid.
ZAKOTFS_API void write_soft_bits(Receiver& receiver, const Complex* symbols,
                                 const FrameMetrics& metrics, float* soft_bits);

} // namespace gr::zakotfs::kernel
