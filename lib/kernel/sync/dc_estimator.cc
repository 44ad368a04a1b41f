// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/dc_estimator.h"

#include "core/simd.h"

#include <algorithm>
#include <array>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index dc_periods = 31;

ZAKOTFS_VECTORIZED Complex sum_of(const Complex* samples, Index count)
{
    Lanes total{};
    Index i = 0;
    for (; i + pair_count <= count; i += pair_count) {
        total += load(samples + i);
    }
    Complex sum = pair_sum(total);
    for (; i < count; ++i) {
        sum += samples[i];
    }
    return sum;
}

} // namespace

void DcEstimator::add_period(const Complex* samples, Index length)
{
    d_means.resize(std::min(d_periods + 1, dc_periods));
    d_means[d_periods % dc_periods] = sum_of(samples, length) / static_cast<float>(length);
    ++d_periods;
    const auto median = [this](auto part) {
        std::array<float, dc_periods> parts{};
        const auto count = static_cast<Index>(d_means.size());
        std::transform(d_means.begin(), d_means.end(), parts.begin(), part);
        std::nth_element(parts.begin(), parts.begin() + count / 2, parts.begin() + count);
        return parts[count / 2];
    };
    d_level = {median([](Complex mean) { return mean.real(); }),
               median([](Complex mean) { return mean.imag(); })};
}

} // namespace gr::zakotfs::kernel
