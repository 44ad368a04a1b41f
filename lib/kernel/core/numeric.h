// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

namespace gr::zakotfs::kernel {

constexpr double pi = 3.14159265358979323846;

/// exp(j 2 pi turns), exact however many whole turns there are.
inline ComplexD phasor(double turns)
{
    return std::polar(1.0, 2.0 * pi * (turns - std::round(turns)));
}

inline double sinc(double x) { return std::abs(x) < 1e-9 ? 1.0 : std::sin(pi * x) / (pi * x); }

inline double from_db(double decibels) { return std::pow(10.0, decibels / 10.0); }

/// The remainder in [0, period).
inline Index wrap(Index value, Index period) { return ((value % period) + period) % period; }

inline Index ceil_div(Index value, Index divisor) { return (value + divisor - 1) / divisor; }

inline Index power_of_two_from(Index least)
{
    Index size = 1;
    while (size < least) {
        size *= 2;
    }
    return size;
}

inline Index floor_index(double value) { return static_cast<Index>(std::floor(value)); }

/// Ceiling that forgives rounding: 1e-7 above a whole number is that number.
inline Index ceil_index(double value) { return static_cast<Index>(std::ceil(value - 1e-7)); }

inline bool is_finite(ComplexD value)
{
    return std::isfinite(value.real()) && std::isfinite(value.imag());
}

inline void require(bool holds, const std::string& complaint)
{
    if (!holds) {
        throw std::invalid_argument(complaint);
    }
}

/// Lays `count` items along a cycle from `start`: calls visit(item, position, length) for each run.
template <typename Visit>
void for_each_run(Index start, Index count, Index cycle, Visit visit)
{
    Index position = wrap(start, cycle);
    for (Index item = 0; item < count; position = 0) {
        const Index length = std::min(count - item, cycle - position);
        visit(item, position, length);
        item += length;
    }
}

} // namespace gr::zakotfs::kernel
