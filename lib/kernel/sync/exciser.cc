// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/exciser.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

#include <algorithm>
#include <array>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index cells_each_side = 4;
/// Over the third highest of the cells around: noise and pilots stay under it.
constexpr float prominence = 5.0F;
constexpr std::size_t most_tones = 16;
/// In cells. A wider band surely fills the three that a peak within it is compared with.
constexpr double narrow_band = 5.0;
/// Blocks after the stream's start or an interferer in which every one is searched.
constexpr Index vigilance = 128;
/// After that, one in so many is. A prime falls on all parts of the frame.
constexpr Index search_stride = 7;
/// Over the last blocks' highest energy. It shows a strong interferer at its onset.
constexpr float energy_jump = 1.3F;

Index block_size(Index period, double comb_spacing)
{
    const double least = std::max(0.7 * static_cast<double>(period), 16.0 / comb_spacing);
    Index size = 512;
    while (static_cast<double>(size) < least && size < (1 << 16)) {
        size *= 2;
    }
    return size;
}

ZAKOTFS_VECTORIZED float measure(const Complex* values, Index count, float* __restrict powers)
{
    Lanes largest{};
    Index i = 0;
    for (; i + lane_count <= count; i += lane_count) {
        const Lanes each = norm(load_lanes(values + i));
        store(powers + i, each);
        largest = lane_max(largest, each);
    }
    float peak = 0.0F;
    for (; i < count; ++i) {
        powers[i] = values[i].real() * values[i].real() + values[i].imag() * values[i].imag();
        peak = std::max(peak, powers[i]);
    }
    for (Index lane = 0; lane < lane_count; ++lane) {
        peak = std::max(peak, largest[lane]);
    }
    return peak;
}

ZAKOTFS_VECTORIZED void centre(const Complex* in, Complex dc, Complex* out, Index count)
{
    for (Index i = 0; i < count; ++i) {
        out[i] = in[i] - dc;
    }
}

} // namespace

Exciser::Exciser(Index period, double comb_spacing, const std::vector<Band>& bands)
    : d_size(block_size(period, comb_spacing)),
      d_cells(
          std::clamp<Index>(floor_index(1.0 / comb_spacing), 2 * cells_each_side + 1, d_size / 16)),
      d_forward(d_size, Direction::forward),
      d_inverse(d_size, Direction::inverse),
      d_block(d_size),
      d_spectrum(d_size),
      d_tone(d_size),
      d_found(d_size),
      d_powers(d_size),
      d_cell_peaks(d_cells),
      d_exempt(d_cells)
{
    exempt_narrow_uts(bands);
    for (Index i = 0; i < d_size; ++i) {
        d_window.push_back(static_cast<float>(
            0.5 - 0.5 * phasor(static_cast<double>(i) / static_cast<double>(d_size)).real()));
    }
}

void Exciser::exempt_narrow_uts(const std::vector<Band>& bands)
{
    const auto cells = static_cast<double>(d_cells);
    for (const Band& band : bands) {
        require(std::abs(band.centre) <= 1.0 && band.width > 0.0 && std::abs(band.margin) <= 1.0,
                "a UT's band must lie within the sample rate");
        if (band.width * cells < narrow_band) {
            const double reach = band.width + band.margin; // a Gaussian pulse doubles the width
            for (Index cell = floor_index((band.centre - reach) * cells);
                 cell <= floor_index((band.centre + reach) * cells); ++cell) {
                d_exempt[wrap(cell, d_cells)] = true;
            }
        }
    }
}

bool Exciser::is_worth_searching(const Complex* samples)
{
    const Complex* fresh = samples + d_size / 2;
    const float now = inner_product(fresh, fresh, d_size / 2).real();
    const bool jumps =
        !(now <= energy_jump * *std::max_element(d_energies.begin(), d_energies.end()));
    // The window hides an onset late in this block, and the next has it in its middle.
    d_search_until = jumps ? d_blocks + 2 : d_search_until;
    d_energies[d_blocks % d_energies.size()] = now;
    ++d_blocks;
    return d_blocks <= std::max(d_search_until, d_last_found + vigilance) ||
           d_blocks % search_stride == 0;
}

float Exciser::reference_of(Index cell) const
{
    std::array<float, 2 * cells_each_side> around{};
    int rivals = 0;
    for (Index i = 0; i < 2 * cells_each_side; ++i) {
        const Index other = cell - cells_each_side + i + (i < cells_each_side ? 0 : 1);
        around[i] =
            d_cell_peaks[other < 0 ? other + d_cells : other - (other < d_cells ? 0 : d_cells)];
        rivals += prominence * around[i] >= d_cell_peaks[cell] ? 1 : 0;
    }
    if (rivals > 2) {
        return HUGE_VALF;
    }
    std::nth_element(around.begin(), around.begin() + 2, around.end(), std::greater<>());
    return around[2];
}

void Exciser::find_peaks()
{
    d_forward(d_block.data(), d_spectrum.data());
    const auto edge = [this](Index cell) { return cell * d_size / d_cells; };
    for (Index cell = 0; cell < d_cells; ++cell) {
        d_cell_peaks[cell] =
            measure(&d_spectrum[edge(cell)], edge(cell + 1) - edge(cell), &d_powers[edge(cell)]);
    }
    d_peaks.clear();
    const float rounding = 1e-11F * *std::max_element(d_cell_peaks.begin(), d_cell_peaks.end());
    for (Index cell = 0; cell < d_cells; ++cell) {
        if (d_exempt[cell]) {
            continue;
        }
        const float reference = std::max(reference_of(cell), rounding);
        for (Index bin = edge(cell);
             d_cell_peaks[cell] > prominence * reference && bin < edge(cell + 1); ++bin) {
            if (power(bin) > prominence * reference && power(bin) >= power(bin - 1) &&
                power(bin) > power(bin + 1)) {
                d_peaks.push_back({bin, reference});
            }
        }
    }
}

void Exciser::subtract_tone(Index bin)
{
    // Under a Hann window, three magnitudes give a tone's frequency exactly.
    const double below = std::sqrt(power(bin - 1));
    const double above = std::sqrt(power(bin + 1));
    const double offset = 2.0 * (above - below) / (below + 2.0 * std::sqrt(power(bin)) + above);
    const double turns = (static_cast<double>(bin) + offset) / static_cast<double>(d_size);
    d_tone[0] = 1.0F;
    for (Index known = 1; known < d_size; known *= 2) {
        scale(&d_tone[known], d_tone.data(), Complex(phasor(turns * static_cast<double>(known))),
              known);
    }
    const Complex amplitude =
        inner_product(d_tone.data(), d_block.data(), d_size) * (2.0F / static_cast<float>(d_size));
    d_tones.emplace_back(amplitude, turns);
    weigh(d_tone.data(), d_tone.data(), d_window.data(), d_size);
    scale_add(d_block.data(), d_tone.data(), -amplitude, d_size);
    scale_add(d_found.data(), d_tone.data(), amplitude, d_size);
}

void Exciser::subtract_rest(Index first, Index count, Complex* samples) const
{
    for (const auto& [amplitude, turns] : d_tones) {
        for (Index n = first; n < first + count; ++n) {
            const float rest = n < d_size ? 1.0F - d_window[n] : 1.0F;
            samples[n - first] -=
                rest * Complex(amplitude * phasor(turns * static_cast<double>(n)));
        }
    }
}

const Complex* Exciser::interference(const Complex* samples, Complex dc)
{
    d_tones.clear();
    if (!is_worth_searching(samples)) {
        return nullptr;
    }
    centre(samples, dc, d_block.data(), d_size);
    weigh(d_block.data(), d_block.data(), d_window.data(), d_size);
    find_peaks();
    if (d_peaks.empty()) {
        return nullptr;
    }
    d_last_found = d_blocks;
    std::fill(d_found.begin(), d_found.end(), Complex{});
    // A strong tone's skirt may hide a weaker one.
    for (int pass = 0; pass < 2 && !d_peaks.empty() && d_peaks.size() <= most_tones; ++pass) {
        for (const Peak& peak : d_peaks) {
            subtract_tone(peak.bin);
        }
        find_peaks();
    }
    if (!d_peaks.empty()) {
        std::fill(d_block.begin(), d_block.end(), Complex{});
        const Index reach = d_size / d_cells;
        for (const Peak& peak : d_peaks) {
            for (const Index side : {-1, 1}) {
                for (Index away = 0, quiet = 0; away < reach && quiet < 2; ++away) {
                    const Index bin = wrap(peak.bin + side * away, d_size);
                    quiet = power(bin) > 0.3F * peak.reference ? 0 : quiet + 1;
                    d_block[bin] = d_spectrum[bin];
                }
            }
        }
        d_inverse(d_block.data(), d_tone.data());
        scale_add(d_found.data(), d_tone.data(), 1.0F / static_cast<float>(d_size), d_size);
    }
    return d_found.data();
}

} // namespace gr::zakotfs::kernel
