// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <cstring>

// The vector types as the compiler's own: one register each with AVX2. simd.h describes them.
namespace gr::zakotfs::kernel {

using Lanes = float __attribute__((vector_size(32)));
using Shorts = std::int16_t __attribute__((vector_size(32)));

inline Lanes load(const void* source)
{
    Lanes value;
    std::memcpy(&value, source, sizeof value);
    return value;
}

inline void store(void* target, Lanes value) { std::memcpy(target, &value, sizeof value); }

inline Lanes load_pairs(const Complex* a, const Complex* b, const Complex* c, const Complex* d)
{
    using Pairs = double __attribute__((vector_size(32)));
    const auto pair = [](const Complex* source) {
        double both = 0.0;
        std::memcpy(&both, source, sizeof both);
        return both;
    };
    return reinterpret_cast<Lanes>(Pairs{pair(a), pair(b), pair(c), pair(d)});
}

inline Lanes splat_pair(Complex value)
{
    using Pairs = std::int64_t __attribute__((vector_size(32)));
    std::int64_t pair = 0;
    std::memcpy(&pair, &value, sizeof pair);
    return reinterpret_cast<Lanes>(Pairs{pair, pair, pair, pair});
}

inline Lanes lane_max(Lanes a, Lanes b) { return a > b ? a : b; }
inline Lanes lane_min(Lanes a, Lanes b) { return a < b ? a : b; }
inline Lanes if_less(Lanes a, Lanes b, Lanes yes, Lanes no) { return a < b ? yes : no; }

inline Lanes lane_sqrt(Lanes value)
{
    Lanes root;
    for (int lane = 0; lane < 8; ++lane) {
        root[lane] = __builtin_sqrtf(value[lane]);
    }
    return root;
}

using IntLanes = std::int32_t __attribute__((vector_size(32)));
inline IntLanes truncated(Lanes a) { return __builtin_convertvector(a, IntLanes); }
inline Lanes as_floats(IntLanes a) { return __builtin_convertvector(a, Lanes); }
inline Lanes power_of_two(IntLanes a) { return reinterpret_cast<Lanes>((a + 127) << 23); }

inline Lanes pair_real(Lanes a) { return __builtin_shufflevector(a, a, 0, 0, 2, 2, 4, 4, 6, 6); }
inline Lanes pair_imag(Lanes a) { return __builtin_shufflevector(a, a, 1, 1, 3, 3, 5, 5, 7, 7); }
inline Lanes pair_swap(Lanes a) { return __builtin_shufflevector(a, a, 1, 0, 3, 2, 5, 4, 7, 6); }

inline Lanes even_lanes(Lanes a, Lanes b)
{
    return __builtin_shufflevector(a, b, 0, 2, 4, 6, 8, 10, 12, 14);
}
inline Lanes odd_lanes(Lanes a, Lanes b)
{
    return __builtin_shufflevector(a, b, 1, 3, 5, 7, 9, 11, 13, 15);
}
inline Lanes zip_low(Lanes a, Lanes b)
{
    return __builtin_shufflevector(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
}
inline Lanes zip_high(Lanes a, Lanes b)
{
    return __builtin_shufflevector(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
}

inline Shorts load_shorts(const std::int16_t* source)
{
    return reinterpret_cast<Shorts>(load(source));
}
inline void store_shorts(std::int16_t* target, Shorts a)
{
    store(target, reinterpret_cast<Lanes>(a));
}
inline Shorts splat_short(std::int16_t value) { return Shorts{} + value; }
inline Shorts lane_min(Shorts a, Shorts b) { return a < b ? a : b; }
inline Shorts lane_max(Shorts a, Shorts b) { return a > b ? a : b; }
inline Shorts lane_abs(Shorts a) { return a < 0 ? -a : a; }
inline Shorts equal_mask(Shorts a, Shorts b) { return a == b; }

} // namespace gr::zakotfs::kernel
