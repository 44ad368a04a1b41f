// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/banded/doppler_evidence.h"

#include "core/numeric.h"
#include "core/simd.h"
#include "core/vector_ops.h"

#include <algorithm>
#include <array>

namespace gr::zakotfs::kernel {

namespace {

/// The work grows as N^2 a frame. Longer frames rely on the search for unmodelled paths.
constexpr Index most_snapshots = 256;
/// Nats by which a wider and a narrower hypothesis must beat the plan's. Too narrow a one costs
/// more.
constexpr float wider_penalty = 3.0F;
constexpr float narrower_penalty = 8.0F;

} // namespace

DopplerEvidence::DopplerEvidence(const FrameGeometry& frame, const NestedSupports& supports)
    : d_bins(frame.bins),
      d_snapshots(frame.ut.doppler_bins),
      d_planned(supports.planned().doppler),
      d_costs(supports.doppler_count()),
      d_taps(frame.max_delay_bins + 2),
      d_values((frame.max_delay_bins + 2) * d_snapshots)
{
    if (d_snapshots > most_snapshots) {
        return;
    }
    // Each snapshot is one delay period of the pilot, scaled so that it keeps the noise's variance.
    d_pilot = frame.pilot_pulses(std::sqrt(static_cast<float>(d_snapshots)));
    const Index start = frame.first_pulse + (frame.pulse_count - d_bins) / 2;
    const auto snapshot_of = [&](Index n) { return wrap(n - start, d_bins) / frame.ut.delay_bins; };
    const float faint = 1e-3F / static_cast<float>(frame.ut.delay_bins);
    for (Index n = 0; n < d_bins; ++n) {
        if (std::norm(d_pilot[n]) > faint) {
            if (d_runs.empty() || d_runs.back().position + d_runs.back().count != n ||
                d_runs.back().snapshot != snapshot_of(n)) {
                d_runs.push_back({n, 0, snapshot_of(n)});
            }
            ++d_runs.back().count;
        }
    }
    std::vector<float> weights = frame.time_window();
    std::vector<Index> snapshots(frame.pulse_count);
    for (Index i = 0; i < frame.pulse_count; ++i) {
        const float power = std::norm(d_pilot[wrap(frame.first_pulse + i, d_bins)]);
        weights[i] *= power > faint ? weights[i] * power : 0.0F;
        snapshots[i] = snapshot_of(frame.first_pulse + i);
    }
    for (Index hypothesis = 0; hypothesis < supports.doppler_count(); ++hypothesis) {
        d_bases.push_back(
            snapshot_basis(supports.assuming({0, 0, hypothesis}), weights, snapshots, d_snapshots));
        Buffer<float>& values = d_bases.back().values;
        values.resize(values.size() + lane_count); // add_tap() reads whole vectors
    }
}

void DopplerEvidence::add(const Complex* received, float noise)
{
    std::fill(d_values.begin(), d_values.end(), Complex{});
    const auto taps = static_cast<Index>(d_taps.size());
    for (Index delay = 0; delay < taps; ++delay) {
        Complex* values = &d_values[delay * d_snapshots];
        for (const Run& run : d_runs) {
            const Complex* pilot = &d_pilot[run.position];
            const Index first = run.position + delay;
            const Index before_end = std::clamp<Index>(d_bins - first, 0, run.count);
            if (before_end > 0) {
                values[run.snapshot] += inner_product(pilot, received + first, before_end);
            }
            if (before_end < run.count) {
                values[run.snapshot] +=
                    inner_product(pilot + before_end, received + (first + before_end - d_bins),
                                  run.count - before_end);
            }
        }
        d_taps[delay] = {static_cast<float>(energy(values, d_snapshots)), delay};
    }
    // The weak taps say little, and a wide frame has many.
    const Index strongest = std::clamp<Index>(taps - 2, 2, 8);
    std::partial_sort(d_taps.begin(), d_taps.begin() + strongest, d_taps.end(), std::greater<>());
    for (Index i = 0; i < strongest; ++i) {
        add_tap(&d_values[d_taps[i].second * d_snapshots], d_taps[i].first, noise);
    }
}

/// The snapshots are Gaussian: a hypothesis's basis at the tap's power, and white noise.
ZAKOTFS_VECTORIZED void DopplerEvidence::add_tap(const Complex* snapshots, float total, float noise)
{
    constexpr float prior_samples = 8.0F; // that the noise level given counts for
    const auto count = static_cast<float>(d_snapshots);
    std::array<float, most_snapshots> parts{};
    std::array<ComplexLanes, most_snapshots / lane_count> lanes{};
    for (Index s = 0; s < d_snapshots && !d_bases.empty(); ++s) {
        lanes[s / lane_count].set(s % lane_count, snapshots[s]);
    }
    for (std::size_t hypothesis = 0; hypothesis < d_bases.size(); ++hypothesis) {
        const SnapshotBasis& basis = d_bases[hypothesis];
        const Index functions = std::min(d_snapshots, static_cast<Index>(basis.powers.size()));
        float rest = total;
        for (Index q = 0; q < functions; ++q) {
            ComplexLanes sum;
            for (Index s = 0; s < d_snapshots; s += lane_count) {
                sum = sum + lanes[s / lane_count] * load(&basis.values[q * d_snapshots + s]);
            }
            const Complex part = pair_sum(zip_low(sum.re, sum.im) + zip_high(sum.re, sum.im));
            parts[q] = part.real() * part.real() + part.imag() * part.imag();
            rest -= parts[q];
        }
        rest = std::max(rest, 0.0F) + prior_samples * noise;
        const float variance =
            std::min(rest / (count - static_cast<float>(functions) + prior_samples), 4.0F * noise);
        const float power = std::max(total / count - variance, 0.0F);
        float cost = (count + prior_samples) * std::log(variance) + rest / variance;
        float product = 1.0F;
        for (Index q = 0; q < functions; ++q) {
            const float each = variance + power * basis.powers[q];
            cost += parts[q] / each;
            product *= each / variance;
            if (product > 1e20F || q + 1 == functions) {
                cost += std::log(product);
                product = 1.0F;
            }
        }
        d_costs[hypothesis] += cost;
    }
}

Index DopplerEvidence::take_choice()
{
    const float narrower = d_snapshots < 8 ? HUGE_VALF : narrower_penalty;
    const float wider = d_snapshots < 8 ? narrower_penalty : wider_penalty;
    for (Index hypothesis = 0; hypothesis < static_cast<Index>(d_costs.size()); ++hypothesis) {
        // A few snapshots cannot rule a Doppler out.
        d_costs[hypothesis] += hypothesis < d_planned ? narrower : 0.0F;
        d_costs[hypothesis] += hypothesis > d_planned ? wider : 0.0F;
    }
    const Index hypothesis = std::min_element(d_costs.begin(), d_costs.end()) - d_costs.begin();
    std::fill(d_costs.begin(), d_costs.end(), 0.0F);
    return hypothesis;
}

} // namespace gr::zakotfs::kernel
