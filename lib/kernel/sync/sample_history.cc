// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/sample_history.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"
#include "sync/mixer.h"

#include <utility>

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

SampleHistory::SampleHistory(Index period, double comb_spacing,
                             const std::vector<Exciser::Band>& bands)
    : d_period(period),
      d_exciser(period, comb_spacing, bands),
      d_hop(d_exciser.size() / 2),
      d_raw(2 * d_hop),
      d_samples(d_hop),
      d_start(-d_hop),
      d_end(-d_hop),
      d_dc_period(period)
{
}

void SampleHistory::push(const Complex* samples, Index count)
{
    while (count > 0 && !d_ended) {
        const Index filled = d_pushed % d_hop;
        const Index part = std::min({count, d_hop - filled, d_period - d_pushed % d_period});
        Complex* fresh = &d_raw[d_hop + filled];
        copy_finite(samples, fresh, part);
        std::copy_n(fresh, part, &d_dc_period[d_pushed % d_period]);
        d_pushed += part;
        samples += part;
        count -= part;
        if (d_pushed % d_period == 0) {
            d_dc.add_period(d_dc_period.data(), d_period);
        }
        if (d_pushed % d_hop == 0) {
            clean_block();
        }
    }
}

void SampleHistory::clean_block()
{
    d_samples.resize(std::max(d_end - d_start + 2 * d_hop, static_cast<Index>(d_samples.size())));
    Complex* block = &d_samples[d_end - d_start];
    std::copy_n(&d_raw[d_hop], d_hop, block + d_hop);
    if (const Complex* found =
            d_end < 0 ? nullptr : d_exciser.interference(d_raw.data(), d_dc.level())) {
        scale_add(block, found, -1.0F, 2 * d_hop);
        if (d_end == 0) {
            d_exciser.subtract_rest(0, d_hop, block); // no block comes before
        }
        d_interfered += d_hop;
    }
    std::copy_n(&d_raw[d_hop], d_hop, d_raw.begin());
    d_end += d_hop;
}

Index SampleHistory::lacking(Index sample) const
{
    sample += d_offset.delay;
    return sample <= d_end ? 0
                           : (ceil_div(std::max<Index>(0, sample), d_hop) + 1) * d_hop - d_pushed;
}

void SampleHistory::finish()
{
    if (std::exchange(d_ended, true)) {
        return;
    }
    // No block follows the last, so its tones are carried on to the end.
    const Index filled = d_pushed % d_hop;
    d_samples.resize(d_pushed - d_start);
    std::copy_n(&d_raw[d_hop], filled, d_samples.end() - filled);
    d_exciser.subtract_rest(d_hop, d_hop + filled, &d_samples[d_end - d_start]);
    d_end = d_pushed;
}

void SampleHistory::forget_before(Index sample)
{
    const Index kept_from = std::min(sample + d_offset.delay, d_end);
    if (!d_ended && kept_from - d_start > 2 * (d_end + d_hop - kept_from)) {
        std::copy(d_samples.begin() + (kept_from - d_start),
                  d_samples.begin() + (d_end + d_hop - d_start), d_samples.begin());
        d_start = kept_from;
    }
}

void SampleHistory::read(Index first, Index count, Complex* out, double turns, double phase) const
{
    first += d_offset.delay;
    const Index before = std::clamp<Index>(std::max<Index>(0, d_start) - first, 0, count);
    const Index until = std::clamp<Index>(d_end - first, before, count);
    std::fill(out, out + before, Complex{});
    if (until > before) {
        subtract(&d_samples[first + before - d_start], d_dc.level(), out + before, until - before);
    }
    std::fill(out + until, out + count, Complex{});
    mix(out, count, phase + d_phase + d_offset.carrier * static_cast<double>(first),
        turns + d_offset.carrier);
}

void SampleHistory::set_offset(Offset offset)
{
    d_phase = std::remainder(
        d_phase + (d_offset.carrier - offset.carrier) * static_cast<double>(d_end), 1.0);
    d_offset = offset;
}

} // namespace gr::zakotfs::kernel
