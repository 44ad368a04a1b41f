// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/dc_estimator.h"

#include "core/numeric.h"
#include "core/simd.h"

#include <algorithm>
#include <numeric>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index dc_periods = 31;
constexpr Index update_stride = 4; ///< periods, in which the medians hardly move
constexpr Index pieces = 32;       ///< of a period, whose sums give its first harmonics
/// Over the harmonics' mean power. The signal's own mean passes it about once in a hundred.
constexpr double prominence = 6.0;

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

Complex median(const std::vector<Complex>& values)
{
    const auto count = static_cast<Index>(values.size());
    const auto of = [&](auto part) {
        std::array<float, dc_periods> parts{};
        std::transform(values.begin(), values.end(), parts.begin(), part);
        std::nth_element(parts.begin(), parts.begin() + count / 2, parts.begin() + count);
        return parts[count / 2];
    };
    return {of([](Complex each) { return each.real(); }),
            of([](Complex each) { return each.imag(); })};
}

} // namespace

void DcEstimator::add_period(const Complex* samples, Index length)
{
    static const std::array<Complex, pieces> turns = [] {
        std::array<Complex, pieces> all{};
        for (Index i = 0; i < pieces; ++i) {
            all[i] = Complex(phasor(-static_cast<double>(i) / pieces));
        }
        return all;
    }();
    const auto edge = [length](Index piece) { return piece * length / pieces; };
    std::array<Complex, pieces> sums{};
    for (Index i = 0; i < pieces; ++i) {
        sums[i] = sum_of(samples + edge(i), edge(i + 1) - edge(i));
    }
    const Complex mean =
        std::accumulate(sums.begin(), sums.end(), Complex{}) / static_cast<float>(length);
    for (Index i = 0; i < pieces; ++i) { // whose lengths differ, so that DC would leak
        sums[i] -= mean * static_cast<float>(edge(i + 1) - edge(i));
    }

    for (Index harmonic = -harmonics; harmonic <= harmonics; ++harmonic) {
        Complex sum;
        for (Index i = 0; i < pieces; ++i) {
            sum += sums[i] * turns[(harmonic + pieces) * i % pieces];
        }
        std::vector<Complex>& means = d_means[harmonic + harmonics];
        means.resize(std::min(d_periods + 1, dc_periods));
        means[d_periods % dc_periods] = harmonic == 0 ? mean : sum / static_cast<float>(length);
    }
    if (++d_periods > dc_periods && d_periods % update_stride != 0) {
        return;
    }
    double beside = 0.0;
    for (Index harmonic = 1; harmonic <= harmonics; ++harmonic) {
        beside += (std::norm(ComplexD(median(d_means[harmonics + harmonic]))) +
                   std::norm(ComplexD(median(d_means[harmonics - harmonic])))) /
                  (2.0 * harmonics);
    }
    const Complex offset = median(d_means[harmonics]);
    d_level = std::norm(ComplexD(offset)) > prominence * beside ? offset : Complex{};
}

} // namespace gr::zakotfs::kernel
