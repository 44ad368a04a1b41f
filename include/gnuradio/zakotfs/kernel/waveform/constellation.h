// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

namespace gr::zakotfs::kernel {

/// BPSK or square QAM, Gray-coded, with unit mean energy. Of a symbol's bits, most significant
/// first, the first half choose its imaginary part and the rest its real part; a leading 1 means
/// positive. BPSK and 4-QAM thus agree with gr-digital's constellation_bpsk and _qpsk.
class ZAKOTFS_API Constellation
{
public:
    explicit Constellation(int bits_per_symbol);

    int bits_per_symbol() const { return d_bits; }
    /// Indexed by the symbol's bits.
    const std::vector<Complex>& points() const { return d_points; }

    /// `bits` holds one bit in each byte.
    void modulate(const std::uint8_t* bits, Index count, Complex* symbols) const;
    /// The index of the nearest point.
    int decide(Complex symbol) const;
    /// Max-log ratios log P(1) / P(0) for symbols in circular noise of the given variance.
    void soft_bits(const Complex* symbols, Index count, float variance, float* ratios) const;
    /// Writes each symbol's posterior mean; returns the sum of their posterior variances.
    float posterior(const Complex* symbols, Index count, float variance, Complex* means) const;
    /// The same where the bits have these soft values a priori.
    float posterior(const Complex* symbols, Index count, float variance, const float* priors,
                    Complex* means) const;
    /// The same from the bits' soft values alone, taken as independent.
    float moments(const float* ratios, Index count, Complex* means) const;
    /// The summed squared distance from the symbols to their nearest points.
    float error_energy(const Complex* symbols, Index count) const;

private:
    int d_bits;
    int d_axis_bits;
    std::vector<float> d_levels; ///< one axis, ascending
    std::vector<Complex> d_points;
};

} // namespace gr::zakotfs::kernel
