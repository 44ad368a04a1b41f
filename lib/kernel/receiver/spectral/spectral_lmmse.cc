// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/spectral/spectral_lmmse.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

#include <algorithm>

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

ZAKOTFS_VECTORIZED void add_leftover(const Complex* response, const Complex* residual,
                                     const Complex* correction, const Complex* reciprocals,
                                     float precision, Index size, float& energy, float& dimensions)
{
    Lanes left{};
    Lanes used{};
    for (Index i = 0; i < size; i += pair_count) {
        const Lanes gain = load(response + i);
        const Lanes error = load(residual + i) - pair_mul(gain, load(correction + i));
        left += error * error;
        used += gain * gain * load(reciprocals + i);
    }
    energy += lane_sum(left) / static_cast<float>(size);
    dimensions += static_cast<float>(size) - precision * lane_sum(used);
}

} // namespace

SpectralLmmse::SpectralLmmse(const Segments& segments, SpectralEstimator& estimate)
    : d_segments(segments),
      d_estimate(estimate),
      d_matched(segments.size),
      d_powers(segments.size),
      d_samples(segments.size),
      d_correction(segments.bins)
{
}

float SpectralLmmse::correct(float variance, PostFitResidual& left)
{
    const Segments& cut = d_segments;
    float gain = 0.0F;
    std::fill(d_correction.begin(), d_correction.end(), Complex{});
    for (Index segment = 0; segment < cut.count; ++segment) {
        const bool flat = cut.is_flat[segment];
        for (Index antenna = 0; antenna < d_estimate.antennas(); ++antenna) {
            SpectralBranch& branch = d_estimate.branch(antenna);
            add_antenna(branch.response(segment),
                        flat ? branch.response(segment) : branch.folded_response(segment),
                        branch.residual_spectrum(segment), 1.0F / branch.noise(), antenna > 0,
                        cut.size, d_matched.data(), d_powers.data());
            if (!flat) {
                add_power(branch.folded_change(segment), change_weight / branch.noise(), cut.size,
                          d_powers.data());
            }
        }
        gain += cut.shares[segment] *
                (1.0F -
                 divide(d_matched.data(), d_powers.data(), 1.0F / variance, cut.size) / variance);
        for (Index antenna = 0; flat && antenna < d_estimate.antennas(); ++antenna) {
            const SpectralBranch& branch = d_estimate.branch(antenna);
            add_leftover(branch.response(segment), branch.residual_spectrum(segment),
                         d_matched.data(), d_powers.data(), 1.0F / branch.noise(), cut.size,
                         left.energy[antenna], left.dimensions[antenna]);
        }
        cut.inverse(d_matched.data(), d_samples.data());
        cut.fold_into(segment, d_samples.data(), 1.0F / static_cast<float>(cut.size),
                      d_correction.data());
    }
    return gain;
}

PostFitResidual SpectralLmmse::equalize(Group& uts)
{
    EpDetector& ut = uts.front();
    const FrameGeometry& frame = ut.frame();
    PostFitResidual left;
    const float unbias =
        1.0F / std::clamp(correct(ut.prior_variance(), left), least_gain, most_gain);
    SymbolBeliefs& extrinsic = ut.extrinsic();
    frame.symbol_map().to_grid(d_correction.data(), extrinsic.means.data());
    scale(extrinsic.means.data(), extrinsic.means.data(), unbias, frame.bins);
    scale_add(extrinsic.means.data(), ut.prior().means.data(), 1.0F, frame.bins);
    std::fill(extrinsic.variances.begin(), extrinsic.variances.end(),
              ut.prior_variance() * (unbias - 1.0F));
    return left;
}

} // namespace gr::zakotfs::kernel
