// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/fft.h>

#include <array>

namespace gr::zakotfs::kernel {

/// Finds narrowband interferers in half-overlapping, Hann-windowed blocks. A steady tone is fitted,
/// which takes almost nothing from the signal under it; what is left of a peak is cut out.
///
/// A pilot is a comb of lines too. A peak counts only if it stands above the teeth on either side.
/// A UT with too few teeth for that test is a peak itself, so nothing is sought where it may lie.
///
/// While the band has long been clean, it searches only every few blocks, and where the power
/// jumps.
class Exciser
{
public:
    /// A UT's, as shares of the sample rate. Its carrier may be off by `margin`.
    struct Band {
        double centre;
        double width;
        double margin;
    };

    /// `comb_spacing` is the widest of any pilot, as a share of the sample rate.
    Exciser(Index period, double comb_spacing, const std::vector<Band>& bands);

    Index size() const { return d_size; }
    /// The windowed interference in size() samples, or null if there is none. Those of successive
    /// blocks add up to the whole.
    const Complex* interference(const Complex* samples, Complex dc);
    /// At a stream's ends there is no other block. This subtracts what the window left of the last
    /// block's tones, from its sample `first` on.
    void subtract_rest(Index first, Index count, Complex* samples) const;

private:
    struct Peak {
        Index bin;
        float reference;
    };
    void exempt_narrow_uts(const std::vector<Band>& bands);
    bool is_worth_searching(const Complex* samples);
    /// The power that a peak in this cell is compared with, or infinity if none there can be
    /// prominent.
    float reference_of(Index cell) const;
    void find_peaks();
    void subtract_tone(Index bin);
    float power(Index bin) const { return d_powers[(bin + d_size) % d_size]; }

    Index d_size;
    Index d_cells;
    Fft d_forward;
    Fft d_inverse;
    std::vector<float> d_window;
    Buffer<Complex> d_block;
    Buffer<Complex> d_spectrum;
    Buffer<Complex> d_tone;
    Buffer<Complex> d_found;
    std::vector<float> d_powers;
    std::vector<float> d_cell_peaks;
    std::vector<bool> d_exempt; ///< by cell
    std::vector<Peak> d_peaks;
    std::array<float, 16> d_energies{}; ///< of the last blocks
    Index d_blocks = 0;
    Index d_last_found = 0; ///< a block, as is the next
    Index d_search_until = 0;
    std::vector<std::pair<ComplexD, double>> d_tones; ///< amplitude, and turns a sample
};

} // namespace gr::zakotfs::kernel
