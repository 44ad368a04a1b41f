// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

/// Counter-based random numbers (the SplitMix64 mixer): draw i depends on the key and i alone,
/// so results do not depend on the order or the batches in which they are drawn.
class Random
{
public:
    explicit Random(std::uint64_t seed) : d_key(mix(seed + increment)) {}

    Random branch(std::uint64_t label) const { return Random(bits(label)); }

    Random branch(const std::string& label) const
    {
        Random result = branch(label.size());
        for (const char letter : label) {
            result = result.branch(static_cast<unsigned char>(letter));
        }
        return result;
    }

    std::uint64_t bits(std::uint64_t index) const { return mix(d_key + index * increment); }

    /// Uniform on [0, 1).
    double uniform(std::uint64_t index) const
    {
        return static_cast<double>(bits(index) >> 11) * 0x1p-53;
    }

    /// Circular Gaussian of unit variance, by Box and Muller.
    Complex gaussian(std::uint64_t index) const
    {
        const std::uint64_t draw = bits(index);
        const float level = (static_cast<float>(static_cast<Index>(draw >> 24)) + 0.5F) * 0x1p-40F;
        const float angle =
            static_cast<float>(draw & 0xFFFFFF) * static_cast<float>(2 * pi * 0x1p-24);
        return std::polar(std::sqrt(-std::log(level)), angle);
    }

private:
    static constexpr std::uint64_t increment = 0x9E3779B97F4A7C15;

    static std::uint64_t mix(std::uint64_t value)
    {
        value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9;
        value = (value ^ (value >> 27)) * 0x94D049BB133111EB;
        return value ^ (value >> 31);
    }

    std::uint64_t d_key;
};

} // namespace gr::zakotfs::kernel
