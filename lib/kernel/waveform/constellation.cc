// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/waveform/constellation.h>

#include "core/numeric.h"
#include "core/simd.h"
#include "core/with_constant.h"

#include <array>

namespace gr::zakotfs::kernel {

namespace {

int gray(int level) { return level ^ (level >> 1); }

/// 1 on the lanes that carry data: BPSK leaves the imaginary parts empty.
Lanes used_axes(int bits) { return splat_pair({1.0F, bits > 1 ? 1.0F : 0.0F}); }

/// Sums visit(values, index, length) over the symbols, four at a time.
template <typename Visit>
float sum_over(const Complex* symbols, Index count, Visit visit)
{
    Lanes total{};
    Index i = 0;
    for (; i + pair_count <= count; i += pair_count) {
        total += visit(load(symbols + i), i, pair_count);
    }
    float sum = lane_sum(total);
    for (; i < count; ++i) {
        const Lanes last = visit(splat_pair(symbols[i]), i, 1);
        sum += last[0] + last[1];
    }
    return sum;
}

Lanes nearest_distance(Lanes values, const std::vector<float>& levels)
{
    Lanes nearest = splat(HUGE_VALF);
    for (const float level : levels) {
        nearest = lane_min(nearest, (values - level) * (values - level));
    }
    return nearest;
}

/// Stores `length` symbols, which is one or a whole vector.
void store_symbols(void* target, Lanes values, Index length)
{
    if (length == pair_count) {
        store(target, values);
    } else {
        std::memcpy(target, &values, sizeof(Complex));
    }
}

/// The mean of a bit that is sent as -1 or 1: tanh(ratio / 2).
Lanes mean_sign(Lanes ratio)
{
    const Lanes odds = lane_exp(lane_min(ratio, -ratio));
    return if_less(ratio, Lanes{}, odds - 1.0F, 1.0F - odds) / (1.0F + odds);
}

/// The soft values of one bit of each axis, for `length` symbols of `bits` bits.
Lanes axis_ratios(const float* ratios, Index length, int bits, int bit)
{
    if (bits == 4 && length == pair_count) {
        const Lanes low = load(ratios);
        const Lanes high = load(ratios + lane_count);
        return pair_swap(bit == 0 ? even_lanes(low, high) : odd_lanes(low, high));
    }
    Lanes lanes{};
    for (Index i = 0; i < length; ++i, ratios += bits) {
        lanes[2 * i] = ratios[bits / 2 + bit];
        lanes[2 * i + 1] = ratios[bit];
    }
    return lanes;
}

/// A vector for each bit of an axis.
using AxisRatios = std::array<Lanes, 3>;

void store_ratios(const AxisRatios& each, Index length, Index bits, Index axis_bits, float* ratios)
{
    if (axis_bits == 2 && length == pair_count) {
        store(ratios, zip_low(pair_swap(each[0]), pair_swap(each[1])));
        store(ratios + lane_count, zip_high(pair_swap(each[0]), pair_swap(each[1])));
        return;
    }
    for (Index i = 0; i < length; ++i, ratios += bits) {
        for (Index bit = 0; bit < axis_bits; ++bit) {
            ratios[bit] = each[bit][2 * i + 1]; // BPSK has no such bit: the next line overwrites it
            ratios[bits - axis_bits + bit] = each[bit][2 * i];
        }
    }
}

bool has_bit(int level, Index axis_bits, Index bit)
{
    return ((gray(level) >> (axis_bits - 1 - bit)) & 1) != 0;
}

/// On the stack no store can alias them, so they stay in registers.
std::array<float, 8> copy_of(const std::vector<float>& levels)
{
    std::array<float, 8> copy{};
    std::copy(levels.begin(), levels.end(), copy.begin());
    return copy;
}

/// The mean and variance of an axis's levels.
class Mixture
{
public:
    /// The likeliest level has a log weight of 0.
    void add(float level, Lanes log_weight)
    {
        const Lanes weight = lane_exp(lane_min(Lanes{}, log_weight));
        d_total += weight;
        d_mean += weight * level;
        d_square += weight * (level * level);
    }

    /// Stores the means, and returns the variances.
    Lanes finish(Lanes used, Complex* means, Index length) const
    {
        const Lanes share = used / d_total;
        const Lanes mean = d_mean * share;
        store_symbols(means, mean, length);
        return lane_max(d_square * share - mean * mean, Lanes{});
    }

private:
    Lanes d_total{};
    Lanes d_mean{};
    Lanes d_square{};
};

} // namespace

Constellation::Constellation(int bits_per_symbol)
    : d_bits(bits_per_symbol), d_axis_bits((bits_per_symbol + 1) / 2)
{
    require(d_bits == 1 || d_bits == 2 || d_bits == 4 || d_bits == 6,
            "bits_per_symbol must be 1, 2, 4 or 6");
    const int levels = 1 << d_axis_bits;
    const double mean_energy = (d_bits > 1 ? 2.0 : 1.0) * (levels * levels - 1) / 3.0;
    std::vector<float> by_label(levels);
    for (int level = 0; level < levels; ++level) {
        d_levels.push_back(static_cast<float>((2 * level + 1 - levels) / std::sqrt(mean_energy)));
        by_label[gray(level)] = d_levels.back();
    }
    for (int label = 0; label < (1 << d_bits); ++label) {
        d_points.emplace_back(by_label[label % levels],
                              d_bits > 1 ? by_label[label / levels] : 0.0F);
    }
}

void Constellation::modulate(const std::uint8_t* bits, Index count, Complex* symbols) const
{
    const Complex* points = d_points.data();
    with_constant<1, 2, 4, 6>(d_bits, [&](auto known) {
        const Index each = known;
        for (Index i = 0; i < count; ++i) {
            int label = 0;
#pragma GCC unroll 6
            for (Index bit = 0; bit < each; ++bit) {
                label = 2 * label + (bits[i * each + bit] & 1);
            }
            std::memcpy(symbols + i, points + label, sizeof(Complex));
        }
    });
}

int Constellation::decide(Complex symbol) const
{
    const auto axis_label = [this](float value) {
        int level = 0;
        for (std::size_t upper = 1; upper < d_levels.size(); ++upper) {
            level += static_cast<int>(2.0F * value > d_levels[upper - 1] + d_levels[upper]);
        }
        return gray(level);
    };
    return axis_label(symbol.real()) + (d_bits > 1 ? axis_label(symbol.imag()) << d_axis_bits : 0);
}

ZAKOTFS_VECTORIZED void Constellation::soft_bits(const Complex* symbols, Index count,
                                                 float variance, float* ratios) const
{
    const float precision = 1.0F / variance;
    if (d_bits == 2) { // one bit to an axis: this and the next two have closed forms
        const float slope = 4.0F * d_levels[1] * precision;
        sum_over(symbols, count, [&](Lanes values, Index first, Index length) {
            store_symbols(ratios + 2 * first, pair_swap(values) * slope, length);
            return Lanes{};
        });
        return;
    }
    with_constant<2, 3>(d_axis_bits, [&](auto known) {
        const std::array<float, 8> levels = copy_of(d_levels);
        const Index bits = d_bits;
        sum_over(symbols, count, [&](Lanes values, Index first, Index length) {
            const Index axis_bits = known;
            AxisRatios each{};
#pragma GCC unroll 3
            for (Index bit = 0; bit < axis_bits; ++bit) {
                Lanes to_zero = splat(HUGE_VALF);
                Lanes to_one = to_zero;
#pragma GCC unroll 8
                for (int level = 0; level < (1 << axis_bits); ++level) {
                    Lanes& nearest = has_bit(level, axis_bits, bit) ? to_one : to_zero;
                    nearest =
                        lane_min(nearest, (values - levels[level]) * (values - levels[level]));
                }
                each[bit] = (to_zero - to_one) * precision;
            }
            store_ratios(each, length, bits, axis_bits, ratios + first * bits);
            return Lanes{};
        });
    });
}

ZAKOTFS_VECTORIZED float Constellation::posterior(const Complex* symbols, Index count,
                                                  float variance, Complex* means) const
{
    const float precision = 1.0F / variance;
    if (d_bits == 2) {
        const float level = d_levels[1];
        return sum_over(symbols, count, [&](Lanes values, Index first, Index length) {
            const Lanes sign = mean_sign(values * (4.0F * level * precision));
            store_symbols(means + first, sign * level, length);
            return 0.5F - 0.5F * sign * sign;
        });
    }
    const Lanes used = used_axes(d_bits);
    return sum_over(symbols, count, [&](Lanes values, Index first, Index length) {
        const Lanes nearest = nearest_distance(values, d_levels);
        Mixture mixture;
        for (const float level : d_levels) {
            mixture.add(level, (nearest - (values - level) * (values - level)) * precision);
        }
        return mixture.finish(used, means + first, length);
    });
}

ZAKOTFS_VECTORIZED float Constellation::posterior(const Complex* symbols, Index count,
                                                  float variance, const float* priors,
                                                  Complex* means) const
{
    const float precision = 1.0F / variance;
    const Lanes used = used_axes(d_bits);
    const std::array<float, 8> levels = copy_of(d_levels);
    const int bits = d_bits;
    float total = 0.0F;
    with_constant<2, 3>(d_axis_bits, [&](auto known) {
        total = sum_over(symbols, count, [&](Lanes values, Index first, Index length) {
            const Index axis_bits = known;
            AxisRatios each{};
#pragma GCC unroll 3
            for (int bit = 0; bit < axis_bits; ++bit) {
                each[bit] = axis_ratios(priors + first * bits, length, bits, bit);
            }
            std::array<Lanes, 8> scores{};
            Lanes best = splat(-HUGE_VALF);
#pragma GCC unroll 8
            for (int level = 0; level < (1 << axis_bits); ++level) {
                scores[level] = (levels[level] - values) * (values - levels[level]) * precision;
#pragma GCC unroll 3
                for (int bit = 0; bit < axis_bits; ++bit) {
                    scores[level] += has_bit(level, axis_bits, bit) ? each[bit] : Lanes{};
                }
                best = lane_max(best, scores[level]);
            }
            Mixture mixture;
#pragma GCC unroll 8
            for (int level = 0; level < (1 << axis_bits); ++level) {
                mixture.add(levels[level], scores[level] - best);
            }
            return mixture.finish(used, means + first, length);
        });
    });
    return total;
}

ZAKOTFS_VECTORIZED float Constellation::moments(const float* ratios, Index count,
                                                Complex* means) const
{
    if (d_bits == 2) {
        const float level = d_levels[1];
        return sum_over(reinterpret_cast<const Complex*>(ratios), count,
                        [&](Lanes values, Index first, Index length) {
                            const Lanes sign = mean_sign(pair_swap(values));
                            store_symbols(means + first, sign * level, length);
                            return 0.5F - 0.5F * sign * sign;
                        });
    }
    float total = 0.0F;
    for (Index first = 0; first < count; first += pair_count) {
        const Index length = std::min(pair_count, count - first);
        // A Gray-coded level is a sign times (2^k less the level of the remaining bits).
        Lanes mean{};
        Lanes square{};
        float weight = 1.0F;
        for (int bit = d_axis_bits - 1; bit >= 0; --bit, weight *= 2.0F) {
            const Lanes sign = mean_sign(axis_ratios(ratios + first * d_bits, length, d_bits, bit));
            square = weight * weight - 2.0F * weight * mean + square;
            mean = sign * (weight - mean);
        }
        const Lanes unit = used_axes(d_bits) * (d_levels[1] - d_levels[0]) / 2.0F;
        const Lanes variance = lane_max(square - mean * mean, Lanes{}) * unit * unit;
        mean *= unit;
        for (Index i = 0; i < length; ++i) {
            means[first + i] = {mean[2 * i], mean[2 * i + 1]};
            total += variance[2 * i] + variance[2 * i + 1];
        }
    }
    return total;
}

ZAKOTFS_VECTORIZED float Constellation::error_energy(const Complex* symbols, Index count) const
{
    const Lanes used = used_axes(d_bits);
    // The nearest level to a folded value is the nearest odd multiple of the least one.
    const float unit = d_levels[d_levels.size() / 2];
    const auto most_steps = static_cast<float>(d_levels.size()) / 2.0F - 0.5F;
    return sum_over(symbols, count, [&](Lanes values, Index, Index) {
        const Lanes size = lane_max(values, -values);
        const Lanes steps = as_floats(truncated(lane_min(size * (0.5F / unit), splat(most_steps))));
        const Lanes error = size - used * (2.0F * unit * steps + unit);
        return error * error;
    });
}

} // namespace gr::zakotfs::kernel
