// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/spectral/segments.h"

#include "core/numeric.h"
#include "core/vector_ops.h"

#include <gnuradio/zakotfs/kernel/receiver/solvers.h>

#include <Eigen/Eigenvalues>

namespace gr::zakotfs::kernel {

namespace {

constexpr Index least_taps = 4; // under this, the banded solver is as fast
constexpr Index most_segments = 256;
constexpr Index longest_reach = 24;
/// Of the fastest path in a hop. A straight line then follows it to -45 dB.
constexpr double most_turns = 0.04;
/// The same for a channel outside the plan, which it follows to -22 dB.
constexpr double most_turns_widened = 0.16;

Index reach_of(const FrameGeometry& frame)
{
    return frame.pulse.delay->reach(-45.0, longest_reach);
}
bool has_long_tails(const FrameGeometry& frame)
{
    return frame.pulse.doppler->excess_bandwidth() == 0.0 ||
           frame.pulse.delay->reach(-45.0, longest_reach + 1) > longest_reach;
}
Index last_tap(const FrameGeometry& frame)
{
    return frame.max_delay_bins * 5 / 4 + reach_of(frame);
}
Index first_tap_of(const FrameGeometry& frame, Index early)
{
    return -reach_of(frame) - std::max(early, frame.max_delay_bins / 8);
}
/// Beyond the channel's own taps, it leaves room for the equaliser's.
Index margin_of(const FrameGeometry& frame, Index early)
{
    return ceil_div(std::max(last_tap(frame), -first_tap_of(frame, early)) + 16, 8) * 8;
}

/// With eight margins a quarter of each transform is waste. A fast channel needs shorter
/// segments, down to where three quarters are.
Index size_of(const FrameGeometry& frame, Index margin)
{
    Index size = power_of_two_from(6 * margin);
    while (static_cast<double>(size - 2 * margin) * frame.ut.max_doppler >
               most_turns * frame.bandwidth &&
           3 * size >= 16 * margin) {
        size /= 2;
    }
    return size;
}

bool can_be_cut(const FrameGeometry& frame, Index early, double turns, Index least_sizes)
{
    const Index margin = margin_of(frame, early);
    const Index size = size_of(frame, margin);
    const Index hop = size - 2 * margin;
    return 2 * last_tap(frame) <= frame.ut.delay_bins &&
           static_cast<double>(hop) * frame.ut.max_doppler <= turns * frame.bandwidth &&
           frame.bins >= least_sizes * size && frame.pulse_count <= most_segments * hop;
}

} // namespace

bool Segments::errors_are_harmless(const FrameGeometry& frame)
{
    const double most_bits = has_long_tails(frame) ? 2.0 : 3.0; // of information in a symbol
    return frame.ut.code_rate > 0.0 &&
           frame.ut.code_rate * frame.ut.bits_per_symbol <= most_bits + 1e-9;
}

std::string obstacle_to_fast_solver(const FrameGeometry& frame)
{
    if (frame.group.size() > 1) {
        return "it shares its allocation";
    }
    if (!frame.pulse.delay->is_orthogonal() || frame.pulse.doppler->excess_bandwidth() > 0.5) {
        return "of its pulse; rrc with at most 50% of excess bandwidth is faster";
    }
    if (has_long_tails(frame) && !Segments::errors_are_harmless(frame)) {
        return "its pulse has long tails, and no code leaves it at most 2 bits of payload in a "
               "symbol; rrc is faster";
    }
    // The cross-fade of the window's ends leaves errors that only a code or 4-QAM can bear.
    if (frame.ut.bits_per_symbol > 2 && frame.ut.code_rate == 0.0) {
        return "it has a dense constellation and no code";
    }
    if (!can_be_cut(frame, 0, most_turns, 8)) {
        return "its grid does not suit the fast solver at its max_delay and max_doppler";
    }
    return "";
}

bool Segments::suit(const FrameGeometry& frame)
{
    return frame.max_delay_bins >= least_taps && obstacle_to_fast_solver(frame).empty();
}

bool Segments::suit_widened(const FrameGeometry& frame, Index early)
{
    return can_be_cut(frame, early, most_turns_widened, 4);
}

Segments::Segments(const FrameGeometry& frame, Index early)
    : bins(frame.bins),
      first_pulse(frame.first_pulse),
      pulse_count(frame.pulse_count),
      first_tap(first_tap_of(frame, early)),
      taps(last_tap(frame) - first_tap + 1),
      margin(margin_of(frame, early)),
      size(size_of(frame, margin)),
      hop(size - 2 * margin),
      count(ceil_div(pulse_count, hop)),
      window(frame.time_window()),
      forward(size, Direction::forward),
      inverse(size, Direction::inverse)
{
    window.resize(count * hop);
    choose_functions(frame);
    for (Index segment = 0; segment < count; ++segment) {
        const Index start = segment * hop;
        for (Index q = 0; q < functions; ++q) {
            const float first = knots[segment * functions + q];
            const float last = knots[(segment + 1) * functions + q];
            centres.push_back((first + last) / 2.0F);
            slopes.push_back(last - first);
            if (pulse_count == bins) { // the window's ends do not meet
                folded_centres.push_back(centres.back());
                folded_slopes.push_back(slopes.back());
                continue;
            }
            folded_centres.push_back(folded_function_at(q, first_pulse + start + hop / 2));
            folded_slopes.push_back(folded_function_at(q, first_pulse + start + hop) -
                                    folded_function_at(q, first_pulse + start));
        }
        float share = 0.0F;
        for (Index i = start; i < start + hop; ++i) {
            share += window[i] * window[i] / static_cast<float>(bins);
        }
        shares.push_back(share);
        is_flat.push_back(start >= margin && start + hop + margin <= pulse_count &&
                          std::min(window[start - margin], window[start + hop + margin - 1]) >
                              0.99999F);
    }
}

/// The Karhunen-Loeve basis of the plan's Dopplers and a weak skirt, as the folded samples see it.
void Segments::choose_functions(const FrameGeometry& frame)
{
    const double turns =
        (frame.ut.max_doppler + 0.02 / frame.duration) * static_cast<double>(hop) / frame.bandwidth;
    const double skirt = 1.5 * turns + 0.2 * static_cast<double>(hop) / static_cast<double>(bins);
    Eigen::MatrixXd prior(count + 1, count + 1);
    for (Index a = 0; a <= count; ++a) {
        for (Index b = 0; b <= count; ++b) {
            const auto apart = static_cast<double>(a - b);
            prior(a, b) = sinc(2.1 * turns * apart) + 0.01 * sinc(2.0 * skirt * apart);
        }
    }
    Eigen::MatrixXd gram = Eigen::MatrixXd::Zero(count + 1, count + 1);
    for (Index a = 0; a < pulse_count; ++a) {
        for (Index b = a % bins; b < pulse_count; b += bins) {
            const auto hat = [this](Index pulse) {
                const double along = static_cast<double>(pulse % hop) / static_cast<double>(hop);
                return Eigen::Vector2d(Eigen::Vector2d(1.0 - along, along) * window[pulse] *
                                       window[pulse]);
            };
            gram.block<2, 2>(a / hop, b / hop) += hat(a) * hat(b).transpose();
        }
    }
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> modes(prior);
    const Eigen::MatrixXd root =
        modes.eigenvectors() * modes.eigenvalues().cwiseMax(0.0).cwiseSqrt().asDiagonal();
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> seen(root.transpose() * gram * root);
    const Eigen::MatrixXd basis = root * seen.eigenvectors();
    for (Index q = count; q >= 0 && seen.eigenvalues()(q) > 2e-5 * static_cast<double>(bins);
         --q, ++functions) {
        energies.push_back(static_cast<float>(seen.eigenvalues()(q)));
    }
    for (Index knot = 0; knot <= count; ++knot) {
        for (Index q = 0; q < functions; ++q) {
            knots.push_back(static_cast<float>(basis(knot, count - q)));
        }
    }
}

float Segments::function_at(Index function, Index pulse) const
{
    const float along = static_cast<float>(pulse % hop) / static_cast<float>(hop);
    const Index knot = pulse / hop * functions + function;
    return (1.0F - along) * knots[knot] + along * knots[knot + functions];
}

float Segments::folded_function_at(Index function, Index sample) const
{
    float sum = 0.0F;
    for (Index pulse = wrap(sample - first_pulse, bins); pulse < pulse_count; pulse += bins) {
        sum += window[pulse] * window[pulse] * function_at(function, pulse);
    }
    return sum;
}

void Segments::analyse(const Complex* period, Buffer<Complex>& pulses, Complex* spectra) const
{
    pulses.resize(count * hop + 2 * margin);
    for_each_run(first_pulse, pulse_count, bins, [&](Index i, Index n, Index length) {
        weigh(&pulses[margin + i], period + n, &window[i], length);
    });
    for (Index segment = 0; segment < count; ++segment) {
        forward(&pulses[segment * hop], spectra + segment * size);
    }
}

void Segments::fold_into(Index segment, Complex* samples, float factor, Complex* period) const
{
    Complex* own = samples + margin;
    if (!is_flat[segment]) {
        weigh(own, own, &window[segment * hop], hop);
    }
    for_each_run(first_pulse + segment * hop, hop, bins, [&](Index i, Index n, Index length) {
        scale_add(period + n, own + i, factor, length);
    });
}

} // namespace gr::zakotfs::kernel
