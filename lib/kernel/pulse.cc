// SPDX-License-Identifier: GPL-3.0-or-later
#include "pulse.h"

#include "numeric.h"

#include <array>

namespace gr::zakotfs::kernel {

namespace {

/// cos(slope f + phase) on [low, high]; a taper is three such pieces.
struct Piece {
    double low;
    double high;
    double slope;
    double phase;
};

std::array<Piece, 3> taper_pieces(double rolloff, double centre)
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

} // namespace

double taper(double x, double rolloff)
{
    if (rolloff <= 0.0) {
        return x >= -0.5 && x < 0.5 ? 1.0 : 0.0;
    }
    const double into_rolloff = (std::abs(x) - (1.0 - rolloff) / 2.0) / rolloff;
    return into_rolloff >= 1.0 ? 0.0 : std::cos(pi / 2.0 * std::max(into_rolloff, 0.0));
}

ComplexD taper_correlation(double x, double shift, double rolloff)
{
    ComplexD sum;
    for (const Piece& a : taper_pieces(rolloff, 0.0)) {
        for (const Piece& b : taper_pieces(rolloff, -shift)) {
            const double low = std::max(a.low, b.low);
            const double high = std::min(a.high, b.high);
            if (high <= low) {
                continue;
            }
            const ComplexD upper = integrate({low, high, a.slope + b.slope, a.phase + b.phase}, x);
            const bool one_is_flat = a.slope == 0.0 || b.slope == 0.0;
            sum += one_is_flat
                       ? upper
                       : 0.5 * (upper +
                                integrate({low, high, a.slope - b.slope, a.phase - b.phase}, x));
        }
    }
    return sum;
}

Index pulse_reach(double rolloff, Index limit)
{
    // A raised cosine falls as 1 / x^3 beyond 1 / (2 rolloff): -66 dB at this distance.
    constexpr double rolloff_widths = 2.5;
    return rolloff * static_cast<double>(limit) > rolloff_widths
               ? std::min(limit, ceil_index(rolloff_widths / rolloff) + 4)
               : limit;
}

} // namespace gr::zakotfs::kernel
