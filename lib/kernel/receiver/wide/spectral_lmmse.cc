// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/wide/spectral_lmmse.h"

#include "core/simd.h"

#include <algorithm>
#include <array>

namespace gr::zakotfs::kernel {

namespace {

/// Where the window's ends cross-fade, the response changes fast. Its mean square over a segment is
/// that at the centre plus a twelfth of the change's; without that, a moving null makes the filter
/// diverge. Twice as much does a little better.
constexpr float change_weight = 1.0F / 6.0F;

/// |a|^2 in both parts of each pair.
Lanes pair_norm(Lanes a) { return a * a + pair_swap(a * a); }

/// Adds an antenna to the sums, of which `kept` is 0 for the first.
ZAKOTFS_VECTORIZED void add_antenna(const Complex* response, const Complex* folded,
                                    const Complex* residual, float precision, bool kept, Index size,
                                    Complex* matched, Complex* powers)
{
    for (Index i = 0; i < size; i += pair_count) {
        store(matched + i, (kept ? load(matched + i) : Lanes{}) +
                               precision * pair_conj_mul(load(response + i), load(residual + i)));
        store(powers + i,
              (kept ? load(powers + i) : Lanes{}) + precision * pair_norm(load(folded + i)));
    }
}

ZAKOTFS_VECTORIZED void add_power(const Complex* values, float weight, Index size, Complex* powers)
{
    for (Index i = 0; i < size; i += pair_count) {
        store(powers + i, load(powers + i) + weight * pair_norm(load(values + i)));
    }
}

/// Divides by the powers plus `loading`, which become their reciprocals. Returns the mean of those.
ZAKOTFS_VECTORIZED float divide(Complex* matched, Complex* powers, float loading, Index size)
{
    Lanes total{};
    for (Index i = 0; i < size; i += pair_count) {
        const Lanes reciprocal = 1.0F / (load(powers + i) + loading);
        store(matched + i, load(matched + i) * reciprocal);
        store(powers + i, reciprocal);
        total += reciprocal;
    }
    return lane_sum(total) / static_cast<float>(2 * size);
}

struct Leftover {
    float energy = 0.0F;
    float dimensions = 0.0F;
};

ZAKOTFS_VECTORIZED void add_leftover(const Complex* response, const Complex* residual,
                                     const Complex* correction, const Complex* reciprocals,
                                     float precision, Index size, Leftover& sum)
{
    Lanes left{};
    Lanes used{};
    for (Index i = 0; i < size; i += pair_count) {
        const Lanes gain = load(response + i);
        const Lanes error = load(residual + i) - pair_mul(gain, load(correction + i));
        left += error * error;
        used += gain * gain * load(reciprocals + i);
    }
    sum.energy += lane_sum(left) / static_cast<float>(size);
    sum.dimensions += static_cast<float>(size) - precision * lane_sum(used);
}

} // namespace

SpectralLmmse::SpectralLmmse(const Segments& segments)
    : d_segments(segments),
      d_matched(segments.size),
      d_powers(segments.size),
      d_samples(segments.size)
{
}

float SpectralLmmse::correct(const std::vector<SpectralBranch*>& branches, float variance,
                             Complex* correction)
{
    const Segments& cut = d_segments;
    std::array<Leftover, 8> leftovers{};
    float gain = 0.0F;
    std::fill_n(correction, cut.bins, Complex{});
    for (Index segment = 0; segment < cut.count; ++segment) {
        const bool flat = cut.is_flat[segment];
        for (SpectralBranch* branch : branches) {
            add_antenna(branch->response(segment),
                        flat ? branch->response(segment) : branch->folded_response(segment),
                        branch->residual_spectrum(segment), 1.0F / branch->noise(),
                        branch != branches.front(), cut.size, d_matched.data(), d_powers.data());
            if (!flat) {
                add_power(branch->folded_change(segment), change_weight / branch->noise(), cut.size,
                          d_powers.data());
            }
        }
        gain += cut.shares[segment] *
                (1.0F -
                 divide(d_matched.data(), d_powers.data(), 1.0F / variance, cut.size) / variance);
        for (std::size_t i = 0; flat && i < branches.size(); ++i) {
            add_leftover(branches[i]->response(segment), branches[i]->residual_spectrum(segment),
                         d_matched.data(), d_powers.data(), 1.0F / branches[i]->noise(), cut.size,
                         leftovers[i]);
        }
        cut.inverse(d_matched.data(), d_samples.data());
        cut.fold_into(segment, d_samples.data(), 1.0F / static_cast<float>(cut.size), correction);
    }
    for (std::size_t i = 0; i < branches.size(); ++i) {
        const float spare = 1.0F - branches[i]->degrees_of_freedom() / static_cast<float>(cut.bins);
        branches[i]->set_noise(leftovers[i].energy /
                               std::max(spare * leftovers[i].dimensions, 1.0F));
    }
    return gain;
}

} // namespace gr::zakotfs::kernel
