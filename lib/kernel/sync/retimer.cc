// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/sync/retimer.h>

#include "core/numeric.h"
#include "core/simd.h"
#include "sync/mixer.h"
#include "sync/resampler.h"

namespace gr::zakotfs::kernel {

namespace {

ZAKOTFS_VECTORIZED void ramp(Complex* samples, int count, float first, float step)
{
    for (int i = 0; i < count; ++i) {
        samples[i] *= first + step * static_cast<float>(i);
    }
}

} // namespace

Retimer::Retimer() : d_resampler(std::make_shared<Resampler>()) { seek(0.0); }

void Retimer::push(const Complex* samples, Index count)
{
    d_samples.insert(d_samples.end(), samples, samples + count);
}

Index Retimer::lacking(const Piece& piece) const
{
    require(piece.count >= 0 && piece.count <= Index{1} << 30 &&
                std::abs(piece.step - 1.0) <= 0.01 &&
                std::isfinite(piece.turns + piece.first_gain + piece.last_gain),
            "a piece needs a count from 0 to 2^30, a step within 1% of 1, and a finite carrier and "
            "gain");
    return std::max<Index>(0, ceil_index(d_offset + piece.step * static_cast<double>(piece.count)) +
                                  Resampler::margin + 4 - static_cast<Index>(d_samples.size()));
}

void Retimer::seek(double position)
{
    require(std::abs(position - this->position()) < 1e9, "the position is out of range");
    d_offset = position - static_cast<double>(d_start);
    const Index missing = std::max<Index>(0, Resampler::margin - floor_index(d_offset));
    d_samples.insert(d_samples.begin(), missing, Complex{});
    d_start -= missing;
    d_offset += static_cast<double>(missing);
}

void Retimer::pull(const Piece& piece, Complex* out)
{
    require(lacking(piece) == 0, "the retimer lacks input for this piece");
    const auto count = static_cast<double>(piece.count);
    d_resampler->interpolate(d_samples.data(), d_offset, piece.step, piece.count, out);
    mix(out, piece.count, -d_phase, -piece.turns);
    ramp(out, static_cast<int>(piece.count), static_cast<float>(piece.first_gain),
         static_cast<float>((piece.last_gain - piece.first_gain) / std::max(count, 1.0)));
    d_phase = std::remainder(d_phase + piece.turns * count, 1.0);
    d_offset += piece.step * count;
    const Index passed = floor_index(d_offset) - Resampler::margin;
    if (2 * passed > static_cast<Index>(d_samples.size())) {
        d_samples.erase(d_samples.begin(), d_samples.begin() + passed);
        d_start += passed;
        d_offset -= static_cast<double>(passed);
    }
}

} // namespace gr::zakotfs::kernel
