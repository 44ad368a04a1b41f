// SPDX-License-Identifier: GPL-3.0-or-later
#include "linalg/band_products.h"

#include <algorithm>
#include <array>

#if defined(ZAKOTFS_CHOOSES_SIMD) && __has_include(<sys/platform/x86.h>)
#define ZAKOTFS_AVX512
#include <sys/platform/x86.h>
#endif

namespace gr::zakotfs::kernel {

namespace {

template <Index share>
void scatter_products(const ComplexLanes* gains, Index sets, Index taps,
                      const ComplexLanes* __restrict x, ComplexLanes* __restrict y)
{
    for (Index set = 0; set < sets; ++set, gains += taps + share - 1, x += share, y += share) {
        std::array<ComplexLanes, share> in;
        std::copy_n(x, share, in.begin());
        for (Index row = 0; row < taps + share - 1; ++row) {
            ProductSum sum{y[row].re, {}, y[row].im, {}};
#pragma GCC unroll 4
            for (Index j = 0; j < share; ++j) {
                sum.add(gains[row - j], in[j]);
            }
            y[row] = sum.plain();
        }
    }
}

template <Index share>
void gather_products(const ComplexLanes* gains, Index sets, Index taps,
                     const ComplexLanes* __restrict y, ComplexLanes* __restrict x)
{
    constexpr Index together = std::min<Index>(share, 2); // more would not fit the registers
    for (Index set = 0; set < sets; ++set, gains += taps + share - 1) {
        for (Index pass = 0; pass < share / together; ++pass, x += together, y += together) {
            std::array<ProductSum, together> sums;
            for (Index w = 0; w < taps; ++w) {
#pragma GCC unroll 2
                for (Index j = 0; j < together; ++j) {
                    sums[j].add(gains[w], y[w + j]);
                }
            }
#pragma GCC unroll 2
            for (Index j = 0; j < together; ++j) {
                x[j] = sums[j].conjugated();
            }
        }
    }
}

#ifdef ZAKOTFS_AVX512

// A wide matrix is bound by its multiply-adds, and AVX-512 halves them: one register takes both
// parts of a ComplexLanes. glibc is asked, so that GLIBC_TUNABLES can turn it off.
const bool has_avx512 = CPU_FEATURE_ACTIVE(AVX512F);

using Both = float __attribute__((vector_size(64), aligned(32), may_alias));

__attribute__((target("avx512f"))) inline Both twice(Lanes a)
{
    return __builtin_shufflevector(a, a, 0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3, 4, 5, 6, 7);
}

__attribute__((target("avx512f"))) inline Both times_j(Both a)
{
    return __builtin_shufflevector(a, a, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7) *
           Both{-1, -1, -1, -1, -1, -1, -1, -1, 1, 1, 1, 1, 1, 1, 1, 1};
}

__attribute__((target("avx512f"))) void scatter_avx512(const SharedBand& band,
                                                       const ComplexLanes* x, ComplexLanes* y)
{
    const Index rows = band.taps + wide_share - 1;
    const auto* gains = reinterpret_cast<const Both*>(band.gains);
    auto* sums = reinterpret_cast<Both*>(y);
    for (const ComplexLanes* end = x + band.sets * wide_share; x != end;
         gains += rows, x += wide_share, sums += wide_share) {
        Both re[wide_share];
        Both im[wide_share];
#pragma GCC unroll 4
        for (Index j = 0; j < wide_share; ++j) {
            re[j] = twice(x[j].re);
            im[j] = twice(x[j].im);
        }
        for (Index row = 0; row < rows; ++row) {
            Both by_re = sums[row] + gains[row] * re[0];
            Both by_im = gains[row] * im[0];
#pragma GCC unroll 4
            for (Index j = 1; j < wide_share; ++j) {
                by_re += gains[row - j] * re[j];
                by_im += gains[row - j] * im[j];
            }
            sums[row] = by_re + times_j(by_im);
        }
    }
}

__attribute__((target("avx512f"))) void gather_avx512(const SharedBand& band, const ComplexLanes* y,
                                                      ComplexLanes* x)
{
    const Index taps = band.taps;
    const ComplexLanes* gains = band.gains;
    const auto* rows = reinterpret_cast<const Both*>(y);
    auto* sums = reinterpret_cast<Both*>(x);
    for (const Both* end = sums + band.sets * wide_share; sums != end;
         gains += taps + wide_share - 1, rows += wide_share, sums += wide_share) {
        Both by_re[wide_share]{};
        Both by_im[wide_share]{};
        for (Index w = 0; w < taps; ++w) {
            const Both re = twice(gains[w].re);
            const Both im = twice(gains[w].im);
#pragma GCC unroll 4
            for (Index j = 0; j < wide_share; ++j) {
                by_re[j] += re * rows[w + j];
                by_im[j] += im * rows[w + j];
            }
        }
#pragma GCC unroll 4
        for (Index j = 0; j < wide_share; ++j) {
            sums[j] = by_re[j] - times_j(by_im[j]);
        }
    }
}

#endif

} // namespace

ZAKOTFS_VECTORIZED void add_band_product(const SharedBand& band, const ComplexLanes* x,
                                         ComplexLanes* y)
{
    if (band.share == 1) {
        scatter_products<1>(band.gains, band.sets, band.taps, x, y);
#ifdef ZAKOTFS_AVX512
    } else if (has_avx512) {
        scatter_avx512(band, x, y);
#endif
    } else {
        scatter_products<wide_share>(band.gains, band.sets, band.taps, x, y);
    }
}

ZAKOTFS_VECTORIZED void adjoint_band_product(const SharedBand& band, const ComplexLanes* y,
                                             ComplexLanes* x)
{
    if (band.share == 1) {
        gather_products<1>(band.gains, band.sets, band.taps, y, x);
#ifdef ZAKOTFS_AVX512
    } else if (has_avx512) {
        gather_avx512(band, y, x);
#endif
    } else {
        gather_products<wide_share>(band.gains, band.sets, band.taps, y, x);
    }
}

} // namespace gr::zakotfs::kernel
