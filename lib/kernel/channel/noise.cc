// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/channel/noise.h>

#include "core/random.h"
#include "core/simd.h"

#include <algorithm>
#include <array>

namespace gr::zakotfs::kernel {

namespace {

constexpr int batch = 64;

/// The natural logarithm of a positive, normal number, by the series of atanh.
inline float logarithm(float value)
{
    constexpr std::int32_t root_half = 0x3F3504F3;
    std::int32_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    const std::int32_t octaves = (bits - root_half) >> 23;
    bits -= octaves * (1 << 23);
    std::memcpy(&value, &bits, sizeof bits);
    const float x = (value - 1.0F) / (value + 1.0F);
    const float xx = x * x;
    return 0.69314718F * static_cast<float>(octaves) +
           2.0F * x * (1.0F + xx * (1.0F / 3 + xx * (1.0F / 5 + xx * (1.0F / 7 + xx / 9))));
}

/// For an angle within a quarter turn of 0.
inline float sine(float x)
{
    const float xx = x * x;
    return x * (1.0F +
                xx * (-1.0F / 6 +
                      xx * (1.0F / 120 + xx * (-1.0F / 5040 +
                                               xx * (1.0F / 362880 - xx * (1.0F / 39916800.0F))))));
}

/// `Random::gaussian` from draw `first` on, to within rounding. The library's logarithm and sine
/// would keep the loop from being vectorised.
ZAKOTFS_VECTORIZED void draw_batch(const Random& draws, std::uint64_t first, float deviation,
                                   std::array<Complex, batch>& out)
{
    std::array<float, batch> levels;
    std::array<std::int32_t, batch> angles;
    for (int i = 0; i < batch; ++i) {
        const std::uint64_t draw = draws.bits(first + i);
        levels[i] = static_cast<float>(static_cast<Index>(draw >> 24));
        angles[i] = static_cast<std::int32_t>(draw & 0xFFFFFF);
    }
    constexpr std::int32_t quarter = 1 << 22;
    const auto cosine = [](std::int32_t angle) {
        const std::int32_t folded = std::abs((angle & (4 * quarter - 1)) - 2 * quarter) - quarter;
        return sine(static_cast<float>(folded) * static_cast<float>(pi / 2 / quarter));
    };
    auto* parts = reinterpret_cast<float*>(out.data());
    for (Index i = 0; i < batch; ++i) {
        const float radius = deviation * std::sqrt(-logarithm((levels[i] + 0.5F) * 0x1p-40F));
        parts[2 * i] = radius * cosine(angles[i]);
        parts[2 * i + 1] = radius * cosine(angles[i] + 3 * quarter);
    }
}

} // namespace

GaussianNoise::GaussianNoise(double snr_db, std::uint64_t seed) : d_seed(seed)
{
    set_snr_db(snr_db);
}

void GaussianNoise::set_snr_db(double snr_db)
{
    require(snr_db >= -300.0, "snr_db must be a number above -300");
    d_snr_db = snr_db;
}

void GaussianNoise::add(const Complex* in, Complex* out, Index count)
{
    const Random draws = Random(d_seed).branch("noise");
    const auto deviation = static_cast<float>(std::sqrt(from_db(-d_snr_db)));
    std::array<Complex, batch> noise;
    for (Index done = 0; done < count; done += batch) {
        draw_batch(draws, d_position + done, deviation, noise);
        const Index length = std::min<Index>(batch, count - done);
        std::transform(in + done, in + done + length, noise.begin(), out + done, std::plus<>());
    }
    d_position += count;
}

} // namespace gr::zakotfs::kernel
