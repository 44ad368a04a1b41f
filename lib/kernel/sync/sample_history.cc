// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/sample_history.h"

#include "core/numeric.h"
#include "core/simd.h"

namespace gr::zakotfs::kernel {

namespace {

ZAKOTFS_VECTORIZED void copy_finite(const Complex* in, Complex* out, Index count)
{
    const auto* source = reinterpret_cast<const float*>(in);
    auto* target = reinterpret_cast<float*>(out);
    for (Index i = 0; i < 2 * count; ++i) {
        target[i] = std::abs(source[i]) < 1e15F ? source[i] : 0.0F;
    }
}

ZAKOTFS_VECTORIZED void subtract(const Complex* in, Complex constant, Complex* out, Index count)
{
    for (Index i = 0; i < count; ++i) {
        out[i] = in[i] - constant;
    }
}

} // namespace

void SampleHistory::push(const Complex* samples, Index count)
{
    d_samples.resize(std::max(d_end - d_start + count, static_cast<Index>(d_samples.size())));
    copy_finite(samples, d_samples.data() + (d_end - d_start), count);
    d_end += count;
    while ((d_dc.periods() + 1) * d_period <= d_end) {
        d_dc.add_period(&d_samples[d_dc.periods() * d_period - d_start], d_period);
    }
}

void SampleHistory::forget_before(Index sample)
{
    const Index kept_from = std::min(sample, d_dc.periods() * d_period);
    if (kept_from - d_start > 2 * (d_end - kept_from)) {
        std::copy(d_samples.begin() + (kept_from - d_start), d_samples.begin() + (d_end - d_start),
                  d_samples.begin());
        d_start = kept_from;
    }
}

void SampleHistory::read(Index first, Index count, Complex* out) const
{
    const Index before = std::clamp<Index>(d_start - first, 0, count);
    const Index until = std::clamp<Index>(d_end - first, before, count);
    std::fill(out, out + before, Complex{});
    if (until > before) {
        subtract(&d_samples[first + before - d_start], d_dc.level(), out + before, until - before);
    }
    std::fill(out + until, out + count, Complex{});
}

} // namespace gr::zakotfs::kernel
