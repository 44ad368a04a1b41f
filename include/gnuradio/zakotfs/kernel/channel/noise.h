// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// Adds circular Gaussian noise, a fresh draw for each sample. Noise of variance N0 per sample is
/// N0 per DD bin, so snr_db = -10 log10(N0) is the SNR of every UT at relative power 0 dB.
class ZAKOTFS_API GaussianNoise
{
public:
    /// An infinite `snr_db` adds nothing.
    GaussianNoise(double snr_db, std::uint64_t seed);

    void set_snr_db(double snr_db);
    double snr_db() const { return d_snr_db; }
    void add(const Complex* in, Complex* out, Index count);

private:
    double d_snr_db = 0.0;
    std::uint64_t d_seed;
    std::uint64_t d_position = 0;
};

} // namespace gr::zakotfs::kernel
