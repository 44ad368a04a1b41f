// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/paper/twisted_convolution.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

namespace gr::zakotfs::kernel {

namespace {

constexpr Index node_count = 7;

std::vector<double> chebyshev_nodes(Index columns)
{
    const double half = std::max(0.5, static_cast<double>(columns - 1) / 2.0);
    std::vector<double> nodes(node_count);
    for (Index node = 0; node < node_count; ++node) {
        nodes[node] = half * (1.0 - std::cos(pi * (static_cast<double>(node) + 0.5) / node_count));
    }
    return nodes;
}

double lagrange_weight(const std::vector<double>& nodes, double node, double x)
{
    double weight = 1.0;
    for (const double other : nodes) {
        weight *= other == node ? 1.0 : (x - other) / (node - other);
    }
    return weight;
}

std::vector<Index> flat_pilot_blocks(const FrameGeometry& frame)
{
    const UtConfig& ut = frame.ut;
    const std::vector<float> window = frame.time_window();
    const float flat = 0.99F * *std::max_element(window.begin(), window.end());
    std::vector<Index> blocks;
    for (Index i = wrap(ut.pilot_delay_bin - frame.first_pulse, ut.delay_bins);
         i < frame.pulse_count; i += ut.delay_bins) {
        if (window[i] >= flat) {
            blocks.push_back(wrap(frame.first_pulse + i, frame.bins) / ut.delay_bins);
        }
    }
    return blocks.empty() ? std::vector<Index>{0} : blocks;
}

} // namespace

TwistedConvolution::TwistedConvolution(const FrameGeometry& frame, bool exact)
    : d_taps(frame.pilot_window.delays),
      d_share(!exact && frame.ut.delay_bins >= 512 ? wide_share : 1),
      d_sets(ceil_div(frame.data_row_count, d_share)),
      d_blocks(frame.ut.doppler_bins),
      d_padded_blocks(ceil_div(d_blocks, lane_count) * lane_count),
      d_pilot_blocks(flat_pilot_blocks(frame)),
      d_rotated(d_taps * d_blocks),
      d_phased((node_count + 1) * d_taps * d_blocks),
      d_at_nodes((node_count + 1) * d_taps * d_padded_blocks),
      d_group_nodes(node_count * d_taps),
      d_matrix(d_sets * (d_taps + d_share - 1) + d_share - 1),
      d_transform(d_blocks, Direction::inverse, (node_count + 1) * d_taps, {1, d_blocks},
                  {1, d_padded_blocks})
{
    const UtConfig& ut = frame.ut;
    std::vector<double> nodes = chebyshev_nodes(frame.data_row_count);
    for (Index set = 0; set < d_sets; ++set) {
        const double column =
            static_cast<double>(set * d_share) + static_cast<double>(d_share - 1) / 2.0;
        for (const double node : nodes) {
            d_lagrange.push_back(static_cast<float>(lagrange_weight(nodes, node, column)));
        }
    }
    for (Index r = 0; r < frame.data_row_count + d_taps - 1; ++r) {
        if (wrap(frame.first_data_row + r - ut.pilot_delay_bin, ut.delay_bins) < d_taps) {
            d_pilot_rows.push_back(r);
        }
    }
    nodes.push_back(static_cast<double>(ut.pilot_delay_bin - frame.first_data_row));
    for (const double node : nodes) {
        const double pulse = static_cast<double>(frame.first_data_row) + node;
        for (Index i = 0; i < d_taps * d_blocks; ++i) {
            const Index l = wrap(i + d_blocks / 2, d_blocks) - d_blocks / 2;
            d_node_phases.emplace_back(
                phasor(static_cast<double>(l) * pulse / static_cast<double>(frame.bins)));
        }
    }
}

void TwistedConvolution::set_taps(const Complex* taps)
{
    const Index size = d_taps * d_blocks;
    for (Index start = 0; start < size; start += d_blocks) {
        std::rotate_copy(taps + start, taps + start + d_blocks / 2, taps + start + d_blocks,
                         &d_rotated[start]);
    }
    for (Index node = 0; node <= node_count; ++node) {
        multiply(&d_phased[node * size], &d_node_phases[node * size], d_rotated.data(), size);
    }
    d_transform(d_phased.data(), d_at_nodes.data());
}

ZAKOTFS_VECTORIZED void TwistedConvolution::select(Index group)
{
    const Index taps = d_taps;
    ComplexLanes* at_nodes = d_group_nodes.data();
    for (Index w = 0; w < taps; ++w) {
        for (Index node = 0; node < node_count; ++node) {
            at_nodes[w * node_count + node] =
                load_lanes(&d_at_nodes[(node * taps + w) * d_padded_blocks + group * lane_count]);
        }
    }
    for (Index set = 0; set < d_sets; ++set) {
        Lanes weights[node_count];
        for (Index node = 0; node < node_count; ++node) {
            weights[node] = splat(d_lagrange[set * node_count + node]);
        }
        ComplexLanes* gains = &d_matrix[set * (taps + d_share - 1) + d_share - 1];
        for (Index w = 0; w < taps; ++w) {
            ComplexLanes sum;
            for (Index node = 0; node < node_count; ++node) {
                sum = sum + at_nodes[w * node_count + node] * weights[node];
            }
            gains[w] = sum;
        }
    }
}

SharedBand TwistedConvolution::band() const
{
    return {&d_matrix[d_share - 1], d_sets, d_taps, d_share};
}

void TwistedConvolution::add_product(const ComplexLanes* x, ComplexLanes* y) const
{
    add_band_product(band(), x, y);
    clear_pilot_rows(y);
}

void TwistedConvolution::adjoint_product(const ComplexLanes* y, ComplexLanes* x) const
{
    adjoint_band_product(band(), y, x);
}

void TwistedConvolution::clear_pilot_rows(ComplexLanes* y) const
{
    for (const Index row : d_pilot_rows) {
        y[row] = {};
    }
}

void TwistedConvolution::fill(ChannelMoments& moments) const
{
    for (Index w = 0; w < d_taps; ++w) {
        const Complex* at_pilot = &d_at_nodes[(node_count * d_taps + w) * d_padded_blocks];
        std::transform(d_pilot_blocks.begin(), d_pilot_blocks.end(), moments.tap(w),
                       [at_pilot](Index block) { return at_pilot[block]; });
    }
}

} // namespace gr::zakotfs::kernel
