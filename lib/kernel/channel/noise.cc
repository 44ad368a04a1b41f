// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/channel/noise.h>

#include "core/random.h"

namespace gr::zakotfs::kernel {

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
    for (Index i = 0; i < count; ++i) {
        out[i] = in[i] + deviation * draws.gaussian(d_position++);
    }
}

} // namespace gr::zakotfs::kernel
