// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/pulses.h"

#include "core/numeric.h"

#include <array>

namespace gr::zakotfs::kernel {

namespace {

/// cos(slope f + phase) on [low, high]; a spectrum is three such pieces.
struct Piece {
    double low;
    double high;
    double slope;
    double phase;
};

std::array<Piece, 3> spectrum_pieces(double rolloff, double centre)
{
    const double flat = (1.0 - rolloff) / 2.0;
    const double slope = rolloff > 0.0 ? pi / (2.0 * rolloff) : 0.0;
    return {{{centre - flat - rolloff, centre - flat, slope, -slope * (centre - flat)},
             {centre - flat, centre + flat, 0.0, 0.0},
             {centre + flat, centre + flat + rolloff, slope, -slope * (centre + flat)}}};
}

/// The integral of cos(slope f + phase) exp(j 2 pi f x) over the piece.
ComplexD integrate(const Piece& piece, double x)
{
    const double width = piece.high - piece.low;
    const double middle = (piece.high + piece.low) / 2.0;
    const auto exponential = [&](double sign) {
        const double turns = x + sign * piece.slope / (2.0 * pi);
        return width * sinc(turns * width) *
               std::polar(1.0, 2.0 * pi * turns * middle + sign * piece.phase);
    };
    return piece.slope == 0.0 ? exponential(0.0) * std::cos(piece.phase)
                              : 0.5 * (exponential(1.0) + exponential(-1.0));
}

class RootRaisedCosine final : public Pulse
{
public:
    explicit RootRaisedCosine(double rolloff) : d_rolloff(rolloff) {}

    double spectrum(double f) const override
    {
        if (d_rolloff <= 0.0) {
            return f >= -0.5 && f < 0.5 ? 1.0 : 0.0;
        }
        const double into_rolloff = (std::abs(f) - (1.0 - d_rolloff) / 2.0) / d_rolloff;
        return into_rolloff >= 1.0 ? 0.0 : std::cos(pi / 2.0 * std::max(into_rolloff, 0.0));
    }

    ComplexD overlap(double x, double shift) const override
    {
        ComplexD sum;
        for (const Piece& a : spectrum_pieces(d_rolloff, 0.0)) {
            for (const Piece& b : spectrum_pieces(d_rolloff, -shift)) {
                const double low = std::max(a.low, b.low);
                const double high = std::min(a.high, b.high);
                if (high <= low) {
                    continue;
                }
                const ComplexD upper =
                    integrate({low, high, a.slope + b.slope, a.phase + b.phase}, x);
                const bool one_is_flat = a.slope == 0.0 || b.slope == 0.0;
                sum +=
                    one_is_flat
                        ? upper
                        : 0.5 * (upper +
                                 integrate({low, high, a.slope - b.slope, a.phase - b.phase}, x));
            }
        }
        return sum;
    }

    double excess_bandwidth() const override { return d_rolloff; }

    Index reach(double floor_db, Index limit) const override
    {
        // A raised cosine falls as 1 / x^3, by 18 dB an octave, through -66 dB at 2.5 / rolloff.
        const double widths = 2.5 * std::exp2((-66.0 - floor_db) / 18.0);
        return d_rolloff * static_cast<double>(limit) > widths
                   ? std::min(limit, ceil_index(widths / d_rolloff) + 4)
                   : limit;
    }

private:
    double d_rolloff;
};

} // namespace

std::shared_ptr<const Pulse> make_rrc_pulse(double rolloff)
{
    return std::make_shared<RootRaisedCosine>(rolloff);
}

} // namespace gr::zakotfs::kernel
