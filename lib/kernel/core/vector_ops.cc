// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/vector_ops.h"

#include "core/simd.h"

namespace gr::zakotfs::kernel {

namespace {

/// out = combine(out, a, b), four values at a time.
template <typename Combine>
void transform(Complex* out, const Complex* a, const Complex* b, Index count, Combine combine)
{
    Index i = 0;
    for (; i + pair_count <= count; i += pair_count) {
        store(out + i, combine(load(out + i), load(a + i), load(b + i)));
    }
    for (; i < count; ++i) {
        const Lanes result = combine(splat_pair(out[i]), splat_pair(a[i]), splat_pair(b[i]));
        out[i] = {result[0], result[1]};
    }
}

/// out = combine(out, a weights). The compiler's own loop goes scalar where out is a.
template <typename Combine>
void transform_weighted(Complex* out, const Complex* a, const float* weights, Index count,
                        Combine combine)
{
    Index i = 0;
    for (; i + lane_count <= count; i += lane_count) {
        const Lanes each = load(weights + i);
        store(out + i, combine(load(out + i), load(a + i) * low_twice(each)));
        store(out + i + pair_count,
              combine(load(out + i + pair_count), load(a + i + pair_count) * high_twice(each)));
    }
    for (; i < count; ++i) {
        const Lanes result = combine(splat_pair(out[i]), splat_pair(a[i]) * weights[i]);
        out[i] = {result[0], result[1]};
    }
}

} // namespace

ZAKOTFS_VECTORIZED void multiply(Complex* out, const Complex* a, const Complex* b, Index count)
{
    transform(out, a, b, count, [](Lanes, Lanes x, Lanes y) { return pair_mul(x, y); });
}

ZAKOTFS_VECTORIZED void multiply_add(Complex* out, const Complex* a, const Complex* b, Index count)
{
    transform(out, a, b, count, [](Lanes sum, Lanes x, Lanes y) { return sum + pair_mul(x, y); });
}

ZAKOTFS_VECTORIZED void conj_multiply(Complex* out, const Complex* a, const Complex* b, Index count)
{
    transform(out, a, b, count, [](Lanes, Lanes x, Lanes y) { return pair_conj_mul(x, y); });
}

ZAKOTFS_VECTORIZED void conj_multiply_add(Complex* out, const Complex* a, const Complex* b,
                                          Index count)
{
    transform(out, a, b, count,
              [](Lanes sum, Lanes x, Lanes y) { return sum + pair_conj_mul(x, y); });
}

ZAKOTFS_VECTORIZED void weigh(Complex* out, const Complex* a, const float* weights, Index count)
{
    transform_weighted(out, a, weights, count, [](Lanes, Lanes x) { return x; });
}

ZAKOTFS_VECTORIZED void weigh_add(Complex* out, const Complex* a, const float* weights, Index count)
{
    transform_weighted(out, a, weights, count, [](Lanes sum, Lanes x) { return sum + x; });
}

ZAKOTFS_VECTORIZED void scale(Complex* out, const Complex* a, Complex factor, Index count)
{
    const Lanes factors = splat_pair(factor);
    if (factor.imag() == 0.0F) {
        transform(out, a, a, count, [&](Lanes, Lanes x, Lanes) { return x * factor.real(); });
    } else {
        transform(out, a, a, count, [&](Lanes, Lanes x, Lanes) { return pair_mul(x, factors); });
    }
}

ZAKOTFS_VECTORIZED void scale_add(Complex* out, const Complex* a, Complex factor, Index count)
{
    const Lanes factors = splat_pair(factor);
    if (factor.imag() == 0.0F) {
        transform(out, a, a, count,
                  [&](Lanes sum, Lanes x, Lanes) { return sum + x * factor.real(); });
    } else {
        transform(out, a, a, count,
                  [&](Lanes sum, Lanes x, Lanes) { return sum + pair_mul(x, factors); });
    }
}

ZAKOTFS_VECTORIZED void combine(Complex* out, const Complex* a, Index distance,
                                const Complex* factors, Index terms, Index count)
{
    constexpr Index vectors = 4;
    Index i = 0;
    for (; i + vectors * pair_count <= count; i += vectors * pair_count) {
        Lanes by_real[vectors] = {};
        Lanes by_imag[vectors] = {};
        for (Index p = 0; p < terms; ++p) {
#pragma GCC unroll 4
            for (Index v = 0; v < vectors; ++v) {
                const Lanes values = load(a + p * distance + i + v * pair_count);
                by_real[v] += factors[p].real() * values;
                by_imag[v] += factors[p].imag() * values;
            }
        }
#pragma GCC unroll 4
        for (Index v = 0; v < vectors; ++v) {
            store(out + i + v * pair_count, by_real[v] + pair_times_j(by_imag[v]));
        }
    }
    // The last vector overlaps the one before it.
    for (; i < count && count >= pair_count; i += pair_count) {
        const Index first = std::min(i, count - pair_count);
        Lanes by_real{};
        Lanes by_imag{};
        for (Index p = 0; p < terms; ++p) {
            by_real += factors[p].real() * load(a + p * distance + first);
            by_imag += factors[p].imag() * load(a + p * distance + first);
        }
        store(out + first, by_real + pair_times_j(by_imag));
    }
    for (; i < count; ++i) {
        out[i] = {};
        for (Index p = 0; p < terms; ++p) {
            out[i] += factors[p] * a[p * distance + i];
        }
    }
}

ZAKOTFS_VECTORIZED Complex inner_product(const Complex* a, const Complex* b, Index count)
{
    Lanes straight{};
    Lanes crossed{};
    Lanes next_straight{}; // a second pair of sums hides the multiply-add's latency
    Lanes next_crossed{};
    Index i = 0;
    for (; i + 2 * pair_count <= count; i += 2 * pair_count) {
        const Index next = i + pair_count;
        straight += load(a + i) * load(b + i);
        crossed += load(a + i) * pair_swap(load(b + i));
        next_straight += load(a + next) * load(b + next);
        next_crossed += load(a + next) * pair_swap(load(b + next));
    }
    straight += next_straight;
    crossed += next_crossed;
    for (; i + pair_count <= count; i += pair_count) {
        straight += load(a + i) * load(b + i);
        crossed += load(a + i) * pair_swap(load(b + i));
    }
    const Complex cross = pair_sum(crossed);
    Complex sum(lane_sum(straight), cross.real() - cross.imag());
    for (; i < count; ++i) {
        sum += std::conj(a[i]) * b[i];
    }
    return sum;
}

ZAKOTFS_VECTORIZED double energy(const Complex* a, Index count)
{
    constexpr Index stride = 16;
    const auto* parts = reinterpret_cast<const float*>(a);
    double partial[stride] = {};
    Index i = 0;
    for (; i + stride <= 2 * count; i += stride) {
        for (Index lane = 0; lane < stride; ++lane) {
            partial[lane] += static_cast<double>(parts[i + lane]) * parts[i + lane];
        }
    }
    double sum = 0.0;
    for (; i < 2 * count; ++i) {
        sum += static_cast<double>(parts[i]) * parts[i];
    }
    for (const double part : partial) {
        sum += part;
    }
    return sum;
}

} // namespace gr::zakotfs::kernel
