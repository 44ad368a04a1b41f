// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Lanes holds eight floats, and Shorts sixteen 16-bit integers. Both have the arithmetic operators
// and the lane_ functions. The pair_ functions take Lanes as four interleaved complex values.
#ifdef __aarch64__
#include "core/lanes_neon.h"
#else
#include "core/lanes_generic.h"
#endif

#include <cstring>

// A function so marked is built twice, and the loader picks the one that suits the processor.
// Other architectures use their baseline vector unit. Such a function must not throw.
#if defined(__x86_64__) && defined(__linux__) && !defined(__clang__) &&                            \
    !defined(ZAKOTFS_BASELINE_SIMD)
#define ZAKOTFS_CHOOSES_SIMD
#define ZAKOTFS_VECTORIZED __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
#define ZAKOTFS_VECTORIZED
#endif

namespace gr::zakotfs::kernel {

constexpr Index lane_count = 8;
/// Interleaved complex values in one Lanes.
constexpr Index pair_count = lane_count / 2;
constexpr Index short_count = 16;

inline Lanes splat(float value) { return Lanes{} + value; }

/// exp(x) for x <= 0, to 1e-5; floored at exp(-30), which keeps denormals away.
inline Lanes lane_exp(Lanes x)
{
    const Lanes octaves = lane_max(x, splat(-30.0F)) * 1.442695F;
    const IntLanes whole = truncated(octaves - 0.5F);
    const Lanes rest = (octaves - as_floats(whole)) * 0.6931472F;
    const Lanes series =
        1.0F +
        rest *
            (1.0F + rest * (0.5F + rest * (1.0F / 6 + rest * (1.0F / 24 + rest * (1.0F / 120)))));
    return series * power_of_two(whole);
}

inline float lane_sum(Lanes value)
{
    return ((value[0] + value[4]) + (value[1] + value[5])) +
           ((value[2] + value[6]) + (value[3] + value[7]));
}

inline Complex pair_sum(Lanes value)
{
    return {(value[0] + value[4]) + (value[2] + value[6]),
            (value[1] + value[5]) + (value[3] + value[7])};
}

/// The first and the last four lanes, each twice: real weights for interleaved complex values.
inline Lanes low_twice(Lanes a) { return zip_low(a, a); }
inline Lanes high_twice(Lanes a) { return zip_high(a, a); }
/// j a
inline Lanes pair_times_j(Lanes a) { return pair_swap(a) * Lanes{-1, 1, -1, 1, -1, 1, -1, 1}; }
/// a b
inline Lanes pair_mul(Lanes a, Lanes b)
{
    return pair_real(a) * b + pair_imag(a) * pair_times_j(b);
}
/// conj(a) b
inline Lanes pair_conj_mul(Lanes a, Lanes b)
{
    return pair_real(a) * b - pair_imag(a) * pair_times_j(b);
}

/// One complex number for each of eight independent problems.
struct alignas(32) ComplexLanes {
    Lanes re{};
    Lanes im{};

    Complex get(Index lane) const { return {re[lane], im[lane]}; }
    void set(Index lane, Complex value)
    {
        re[lane] = value.real();
        im[lane] = value.imag();
    }
};

inline ComplexLanes operator+(const ComplexLanes& a, const ComplexLanes& b)
{
    return {a.re + b.re, a.im + b.im};
}
inline ComplexLanes operator-(const ComplexLanes& a, const ComplexLanes& b)
{
    return {a.re - b.re, a.im - b.im};
}
inline ComplexLanes operator*(const ComplexLanes& a, Lanes b) { return {a.re * b, a.im * b}; }
inline ComplexLanes conj(const ComplexLanes& a) { return {a.re, -a.im}; }
inline Lanes norm(const ComplexLanes& a) { return a.re * a.re + a.im * a.im; }

/// Two vectors of interleaved complex values, one to a lane.
inline ComplexLanes split_pairs(Lanes low, Lanes high)
{
    return {even_lanes(low, high), odd_lanes(low, high)};
}

inline ComplexLanes load_lanes(const Complex* values)
{
    return split_pairs(load(values), load(values + pair_count));
}

inline void store_lanes(Complex* values, const ComplexLanes& x)
{
    store(values, zip_low(x.re, x.im));
    store(values + pair_count, zip_high(x.re, x.im));
}

/// A sum of complex products, in four parts so that no multiply-add waits for another.
struct ProductSum {
    Lanes re_re{};
    Lanes im_im{};
    Lanes re_im{};
    Lanes im_re{};

    void add(const ComplexLanes& a, const ComplexLanes& b)
    {
        re_re += a.re * b.re;
        im_im += a.im * b.im;
        re_im += a.re * b.im;
        im_re += a.im * b.re;
    }
    /// sum of a b
    ComplexLanes plain() const { return {re_re - im_im, re_im + im_re}; }
    /// sum of conj(a) b
    ComplexLanes conjugated() const { return {re_re + im_im, re_im - im_re}; }
};

} // namespace gr::zakotfs::kernel
