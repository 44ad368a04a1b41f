// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <memory>

namespace gr::zakotfs::kernel {

/// The transmit pulse along one axis, known by its spectrum. On the delay axis, frequency is in
/// units of B and time in symbols. On the Doppler axis the spectrum is the frame's time window.
class ZAKOTFS_API Pulse
{
public:
    virtual ~Pulse() = default;

    /// The Fourier transform of the pulse of unit energy.
    virtual double spectrum(double f) const = 0;
    /// The integral of spectrum(f) spectrum(f + shift) exp(j 2 pi f x) over f.
    /// With shift = doppler / B and x = k - B delay, it is the paper's zeta for a UT's own channel.
    virtual ComplexD overlap(double x, double shift) const = 0;
    /// The spectrum is 1 + this wide, and flat over 1 - this. It is 0 for a rectangle.
    virtual double excess_bandwidth() const = 0;
    /// Symbols after which overlap() stays under `floor_db`, at most `limit`.
    virtual Index reach(double floor_db, Index limit) const = 0;

    /// Whether its shifts by whole symbols are orthogonal, so that the matched filter's noise is
    /// white.
    virtual bool is_orthogonal() const { return true; }

    double width() const { return 1.0 + excess_bandwidth(); }
    bool is_rectangular() const { return excess_bandwidth() == 0.0; }
};

enum class PulseFamily { root_raised_cosine, gaussian, gaussian_sinc, table };

/// A real, even spectrum, which is linear between its levels and 0 beyond the last. Any scale.
struct PulseTable {
    double width = 0.0;         ///< from edge to edge, in units of B or of T; at least 1
    std::vector<double> levels; ///< at even steps from the centre to the edge

    bool operator==(const PulseTable& other) const
    {
        return width == other.width && levels == other.levels;
    }
};

struct UtConfig;

struct PulsePair {
    std::shared_ptr<const Pulse> delay;
    std::shared_ptr<const Pulse> doppler;
};

/// \throws std::invalid_argument if the UT's pulse parameters are unfit.
ZAKOTFS_API PulsePair make_pulses(const UtConfig& ut);

} // namespace gr::zakotfs::kernel
