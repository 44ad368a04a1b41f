// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <memory>

namespace gr::zakotfs::kernel {

class Resampler;

/// Resamples, mixes and scales a stream, piece by piece, with no jump in time or phase between the
/// pieces. It is within -50 dB of the true values over 80% of the band. Before its start the input
/// is zero.
class ZAKOTFS_API Retimer
{
public:
    struct Piece {
        Index count = 0;
        double step = 1.0;  ///< input samples for each output, within 1% of 1
        double turns = 0.0; ///< of the carrier that is added, for each output
        double first_gain = 1.0;
        double last_gain = 1.0;
    };

    Retimer();

    void push(const Complex* samples, Index count);
    /// The samples to push before this piece can be pulled.
    Index lacking(const Piece& piece) const;
    void pull(const Piece& piece, Complex* out);
    /// The input time of the next output.
    double position() const { return static_cast<double>(d_start) + d_offset; }
    /// Input that has been passed is forgotten, and reads as zero.
    void seek(double position);

private:
    std::shared_ptr<Resampler> d_resampler;
    Buffer<Complex> d_samples; ///< from d_start on
    Index d_start = 0;
    double d_offset = 0.0;
    double d_phase = 0.0;
};

} // namespace gr::zakotfs::kernel
