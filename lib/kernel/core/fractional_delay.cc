// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/fractional_delay.h"

#include "core/numeric.h"
#include "core/simd.h"

namespace gr::zakotfs::kernel {

FractionalDelay::FractionalDelay(double fraction) : d_whole(fraction == 0.0)
{
    constexpr double kaiser_shape = 8.0;
    const double peak = std::cyl_bessel_i(0.0, kaiser_shape);
    for (Index tap = 0; tap < 2 * reach; ++tap) {
        const double offset = static_cast<double>(tap - reach) + fraction;
        const double across = offset / reach;
        const double window =
            std::cyl_bessel_i(0.0, kaiser_shape * std::sqrt(std::max(0.0, 1.0 - across * across)));
        d_taps[tap] = static_cast<float>(sinc(offset) * window / peak);
    }
}

ZAKOTFS_VECTORIZED void FractionalDelay::apply(const Complex* in, Complex* out, Index count) const
{
    if (d_whole) {
        std::copy_n(in, count, out);
        return;
    }
    constexpr Index vectors = run / pair_count;
    for (Index i = 0; i < count; i += run) {
        Lanes sums[vectors] = {};
#pragma GCC unroll 1
        for (Index tap = 0; tap < 2 * reach; ++tap) {
#pragma GCC unroll 8
            for (Index v = 0; v < vectors; ++v) {
                sums[v] += d_taps[tap] * load(in + i + v * pair_count + tap - reach);
            }
        }
#pragma GCC unroll 8
        for (Index v = 0; v < vectors; ++v) {
            store(out + i + v * pair_count, sums[v]);
        }
    }
}

} // namespace gr::zakotfs::kernel
