// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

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

using Lanes = float __attribute__((vector_size(32)));
using IntLanes = std::int32_t __attribute__((vector_size(32)));

inline Lanes splat(float value) { return Lanes{} + value; }

inline Lanes splat_pair(Complex value)
{
    using Pairs = std::int64_t __attribute__((vector_size(32)));
    std::int64_t pair = 0;
    std::memcpy(&pair, &value, sizeof pair);
    return reinterpret_cast<Lanes>(Pairs{pair, pair, pair, pair});
}

inline Lanes load(const void* source)
{
    Lanes value;
    std::memcpy(&value, source, sizeof value);
    return value;
}

inline void store(void* target, Lanes value) { std::memcpy(target, &value, sizeof value); }

inline Lanes lane_max(Lanes a, Lanes b) { return a > b ? a : b; }
inline Lanes lane_min(Lanes a, Lanes b) { return a < b ? a : b; }

inline Lanes lane_sqrt(Lanes value)
{
    Lanes root;
    for (int lane = 0; lane < lane_count; ++lane) {
        root[lane] = __builtin_sqrtf(value[lane]);
    }
    return root;
}

/// exp(x) for x <= 0, to 1e-5; floored at exp(-30), which keeps denormals away.
inline Lanes lane_exp(Lanes x)
{
    const Lanes octaves = lane_max(x, splat(-30.0F)) * 1.442695F;
    const IntLanes whole = __builtin_convertvector(octaves - 0.5F, IntLanes);
    const Lanes rest = (octaves - __builtin_convertvector(whole, Lanes)) * 0.6931472F;
    const Lanes series =
        1.0F +
        rest *
            (1.0F + rest * (0.5F + rest * (1.0F / 6 + rest * (1.0F / 24 + rest * (1.0F / 120)))));
    return series * reinterpret_cast<Lanes>((whole + 127) << 23);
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

inline Lanes pair_real(Lanes a) { return __builtin_shufflevector(a, a, 0, 0, 2, 2, 4, 4, 6, 6); }
inline Lanes pair_imag(Lanes a) { return __builtin_shufflevector(a, a, 1, 1, 3, 3, 5, 5, 7, 7); }
inline Lanes pair_swap(Lanes a) { return __builtin_shufflevector(a, a, 1, 0, 3, 2, 5, 4, 7, 6); }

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
    return {__builtin_shufflevector(low, high, 0, 2, 4, 6, 8, 10, 12, 14),
            __builtin_shufflevector(low, high, 1, 3, 5, 7, 9, 11, 13, 15)};
}

inline ComplexLanes load_lanes(const Complex* values)
{
    return split_pairs(load(values), load(values + pair_count));
}

inline void store_lanes(Complex* values, const ComplexLanes& x)
{
    store(values, __builtin_shufflevector(x.re, x.im, 0, 8, 1, 9, 2, 10, 3, 11));
    store(values + pair_count, __builtin_shufflevector(x.re, x.im, 4, 12, 5, 13, 6, 14, 7, 15));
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
