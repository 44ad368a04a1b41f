// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <arm_neon.h>

// The vector types as pairs of NEON registers. GCC keeps its own 32-byte vectors in memory on
// arm64, and compares and shuffles them a lane at a time. simd.h describes them.
namespace gr::zakotfs::kernel {

struct Lanes {
    Lanes() = default;
    constexpr Lanes(float32x4_t first, float32x4_t last) : low(first), high(last) {}
    constexpr Lanes(float a, float b, float c, float d, float e, float f, float g, float h)
        : low{a, b, c, d}, high{e, f, g, h}
    {
    }

    float operator[](Index lane) const { return lane < 4 ? low[lane] : high[lane - 4]; }
    float& operator[](Index lane) { return reinterpret_cast<float*>(this)[lane]; }

    float32x4_t low;
    float32x4_t high;
};

struct IntLanes {
    int32x4_t low;
    int32x4_t high;
};

struct Shorts {
    std::int16_t operator[](Index lane) const { return lane < 8 ? low[lane] : high[lane - 8]; }

    int16x8_t low;
    int16x8_t high;
};

#define ZAKOTFS_BY_HALVES(Type, Scalar, op)                                                        \
    inline Type operator op(Type a, Type b) { return {a.low op b.low, a.high op b.high}; }         \
    inline Type operator op(Type a, Scalar b) { return {a.low op b, a.high op b}; }                \
    inline Type operator op(Scalar a, Type b) { return {a op b.low, a op b.high}; }                \
    inline Type& operator op##=(Type& a, Type b) { return a = a op b; }                            \
    inline Type& operator op##=(Type& a, Scalar b) { return a = a op b; }
ZAKOTFS_BY_HALVES(Lanes, float, +)
ZAKOTFS_BY_HALVES(Lanes, float, -)
ZAKOTFS_BY_HALVES(Lanes, float, *)
ZAKOTFS_BY_HALVES(Lanes, float, /)
ZAKOTFS_BY_HALVES(Shorts, std::int16_t, +)
ZAKOTFS_BY_HALVES(Shorts, std::int16_t, -)
ZAKOTFS_BY_HALVES(Shorts, std::int16_t, ^)
ZAKOTFS_BY_HALVES(Shorts, std::int16_t, &)
ZAKOTFS_BY_HALVES(Shorts, std::int16_t, |)
#undef ZAKOTFS_BY_HALVES

inline Lanes operator-(Lanes a) { return {vnegq_f32(a.low), vnegq_f32(a.high)}; }
inline Shorts operator>>(Shorts a, int bits) { return {a.low >> bits, a.high >> bits}; }

inline Lanes load(const void* source)
{
    const auto* floats = static_cast<const float*>(source);
    return {vld1q_f32(floats), vld1q_f32(floats + 4)};
}

inline void store(void* target, Lanes value)
{
    vst1q_f32(static_cast<float*>(target), value.low);
    vst1q_f32(static_cast<float*>(target) + 4, value.high);
}

inline Lanes load_pairs(const Complex* a, const Complex* b, const Complex* c, const Complex* d)
{
    const auto pair = [](const Complex* source) {
        return vld1_f32(reinterpret_cast<const float*>(source));
    };
    return {vcombine_f32(pair(a), pair(b)), vcombine_f32(pair(c), pair(d))};
}

inline Lanes splat_pair(Complex value) { return load_pairs(&value, &value, &value, &value); }

// These give b where a is NaN, as the generic ones do.
inline Lanes lane_max(Lanes a, Lanes b)
{
    return {vmaxnmq_f32(a.low, b.low), vmaxnmq_f32(a.high, b.high)};
}
inline Lanes lane_min(Lanes a, Lanes b)
{
    return {vminnmq_f32(a.low, b.low), vminnmq_f32(a.high, b.high)};
}
inline Lanes if_less(Lanes a, Lanes b, Lanes yes, Lanes no)
{
    return {vbslq_f32(vcltq_f32(a.low, b.low), yes.low, no.low),
            vbslq_f32(vcltq_f32(a.high, b.high), yes.high, no.high)};
}
inline Lanes lane_sqrt(Lanes a) { return {vsqrtq_f32(a.low), vsqrtq_f32(a.high)}; }

inline IntLanes truncated(Lanes a) { return {vcvtq_s32_f32(a.low), vcvtq_s32_f32(a.high)}; }
inline Lanes as_floats(IntLanes a) { return {vcvtq_f32_s32(a.low), vcvtq_f32_s32(a.high)}; }
inline Lanes power_of_two(IntLanes a)
{
    return {vreinterpretq_f32_s32((a.low + 127) << 23),
            vreinterpretq_f32_s32((a.high + 127) << 23)};
}

inline Lanes pair_real(Lanes a) { return {vtrn1q_f32(a.low, a.low), vtrn1q_f32(a.high, a.high)}; }
inline Lanes pair_imag(Lanes a) { return {vtrn2q_f32(a.low, a.low), vtrn2q_f32(a.high, a.high)}; }
inline Lanes pair_swap(Lanes a) { return {vrev64q_f32(a.low), vrev64q_f32(a.high)}; }

inline Lanes even_lanes(Lanes a, Lanes b)
{
    return {vuzp1q_f32(a.low, a.high), vuzp1q_f32(b.low, b.high)};
}
inline Lanes odd_lanes(Lanes a, Lanes b)
{
    return {vuzp2q_f32(a.low, a.high), vuzp2q_f32(b.low, b.high)};
}
inline Lanes zip_low(Lanes a, Lanes b)
{
    return {vzip1q_f32(a.low, b.low), vzip2q_f32(a.low, b.low)};
}
inline Lanes zip_high(Lanes a, Lanes b)
{
    return {vzip1q_f32(a.high, b.high), vzip2q_f32(a.high, b.high)};
}

inline Shorts load_shorts(const std::int16_t* source)
{
    return {vld1q_s16(source), vld1q_s16(source + 8)};
}
inline void store_shorts(std::int16_t* target, Shorts a)
{
    vst1q_s16(target, a.low);
    vst1q_s16(target + 8, a.high);
}
inline Shorts splat_short(std::int16_t value) { return {vdupq_n_s16(value), vdupq_n_s16(value)}; }
inline Shorts lane_min(Shorts a, Shorts b)
{
    return {vminq_s16(a.low, b.low), vminq_s16(a.high, b.high)};
}
inline Shorts lane_max(Shorts a, Shorts b)
{
    return {vmaxq_s16(a.low, b.low), vmaxq_s16(a.high, b.high)};
}
inline Shorts lane_abs(Shorts a) { return {vabsq_s16(a.low), vabsq_s16(a.high)}; }
inline Shorts equal_mask(Shorts a, Shorts b)
{
    return {vreinterpretq_s16_u16(vceqq_s16(a.low, b.low)),
            vreinterpretq_s16_u16(vceqq_s16(a.high, b.high))};
}

} // namespace gr::zakotfs::kernel
