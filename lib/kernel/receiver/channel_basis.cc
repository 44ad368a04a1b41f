// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/channel_basis.h"

#include "core/numeric.h"

#include <Eigen/Eigenvalues>

namespace gr::zakotfs::kernel {

namespace {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

/// The skirts reach to this multiple of the plan's limits.
constexpr double skirt_reach = 1.5;

struct Prior {
    std::vector<double> points;
    std::vector<double> powers;

    /// Spreads `power` over [low, high] in proportion to shape(0..1).
    template <typename Shape>
    void add(double low, double high, double spacing, double power, Shape shape)
    {
        const Index count = 3 + ceil_index((high - low) / spacing);
        const auto position = [count](Index i) {
            return (static_cast<double>(i) + 0.5) / static_cast<double>(count);
        };
        double total = 0.0;
        for (Index i = 0; i < count; ++i) {
            total += shape(position(i));
        }
        for (Index i = 0; i < count; ++i) {
            points.push_back(low + (high - low) * position(i));
            powers.push_back(power * shape(position(i)) / total);
        }
    }

    Index size() const { return static_cast<Index>(points.size()); }
};

double flat(double /*position*/) { return 1.0; }

/// The eigenvectors of atoms^T atoms whose eigenvalues exceed `least`, strongest first.
Matrix principal_mixes(const Matrix& atoms, double least)
{
    const Matrix gram = atoms.transpose() * atoms;
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(gram);
    const Index kept = std::max<Index>(1, (solver.eigenvalues().array() > least).count());
    return solver.eigenvectors().rightCols(kept).rowwise().reverse();
}

/// The columns as filters over delay, moved to the UT's band.
std::vector<std::vector<Complex>> shifted_filters(const FrameGeometry& frame, const Matrix& columns,
                                                  Index first_delay)
{
    std::vector<std::vector<Complex>> filters(columns.cols());
    for (Index p = 0; p < columns.cols(); ++p) {
        for (Index w = 0; w < columns.rows(); ++w) {
            filters[p].emplace_back(columns(w, p) *
                                    phasor(frame.ut.freq_shift *
                                           static_cast<double>(first_delay + w) / frame.bandwidth));
        }
    }
    return filters;
}

/// The weakest component worth fitting, relative to the whole channel.
double resolution(const FrameGeometry& frame)
{
    const double own = frame.ut.bits_per_symbol <= 2 ? 2e-4 : 3e-6;
    // What the fit leaves of a UT is noise to a weaker one on its allocation.
    double lead_db = 0.0;
    for (const UtConfig& other : frame.group) {
        lead_db = std::max(lead_db, frame.ut.power_db - other.power_db);
    }
    return std::clamp(2e-3 / from_db(lead_db), 1e-6, own);
}

/// Dopplers from 0 up, in Hz. The pilot cannot tell apart two that lie a Doppler period apart.
Prior doppler_prior(const FrameGeometry& frame, double duration)
{
    constexpr double skirt_bins = 0.2;    // further still, for a UT that is slightly off frequency
    constexpr double skirt_density = 0.3; // relative to the core's
    const double stated = frame.ut.max_doppler;
    const double period = frame.ut.doppler_period;
    const double core = std::min(stated, 0.48 * period);
    const double skirt = std::min(skirt_reach * stated + skirt_bins / frame.duration,
                                  std::clamp(stated, 0.5 * period, 0.65 * period));
    const double skirt_weight = skirt_density * std::max(0.0, skirt - core);
    const double share = skirt_weight / (skirt_weight + std::max(core, 1.0 / frame.duration));
    Prior prior;
    prior.add(0.0, core, 0.4 / duration, 1.0 - share, flat);
    prior.add(core, std::max(core, skirt), 0.4 / duration, share, flat);
    return prior;
}

/// A cosine and a sine for each Doppler of the prior, from one pulse to the next.
class Sinusoids
{
public:
    Sinusoids(const Prior& prior, double bandwidth) : d_values(2 * prior.size())
    {
        for (Index i = 0; i < prior.size(); ++i) {
            d_phasors.emplace_back(std::sqrt(prior.powers[i]));
            d_steps.push_back(phasor(prior.points[i] / bandwidth));
        }
    }

    const Vector& next()
    {
        for (Index i = 0; i < d_values.size() / 2; ++i) {
            d_values(2 * i) = d_phasors[i].real();
            d_values(2 * i + 1) = d_phasors[i].imag();
            d_phasors[i] *= d_steps[i];
        }
        return d_values;
    }

private:
    std::vector<ComplexD> d_phasors;
    std::vector<ComplexD> d_steps;
    Vector d_values;
};

TimeSegment make_segment(const FrameGeometry& frame, const std::vector<float>& window, Index start,
                         Index length)
{
    const Index end = std::min(start + length, frame.pulse_count);
    const Prior prior = doppler_prior(frame, static_cast<double>(end - start) / frame.bandwidth);

    // The sinusoids at every step-th pulse as the receiver sees them: windowed twice and folded.
    const auto seen = [&](Index first, Index step) {
        const Index rows =
            std::max<Index>(1, ceil_div(std::min(end, start + frame.bins) - first, step));
        Matrix atoms = Matrix::Zero(rows, 2 * prior.size());
        Sinusoids sinusoids(prior, frame.bandwidth);
        for (Index i = start; i < end; ++i) {
            const Vector& values = sinusoids.next();
            const Index folded = (i - first) % frame.bins;
            if (i >= first && folded % step == 0 && folded / step < rows) {
                atoms.row(folded / step) += static_cast<double>(window[i] * window[i]) * values;
            }
        }
        return Matrix(atoms *
                      std::sqrt(static_cast<double>(step) / static_cast<double>(frame.bins)));
    };
    const Matrix by_data = seen(start, 1 + length / 1024);
    const Index first_pilot =
        start + wrap(frame.ut.pilot_delay_bin - frame.first_pulse - start, frame.ut.delay_bins);
    const Index spacing = frame.pilot->pulse_spacing();
    const Matrix by_pilot = spacing > 1 ? seen(first_pilot, spacing) : by_data;

    const double share =
        std::min(1.0, static_cast<double>(length) / static_cast<double>(frame.bins));
    const Matrix strong = principal_mixes(by_data, resolution(frame) * share);
    const Matrix mixes = strong * principal_mixes(by_pilot * strong, -1.0);

    TimeSegment segment;
    segment.start = start;
    segment.length = length;
    segment.functions = ceil_div(mixes.cols(), 4) * 4;
    segment.values.resize(2 * segment.functions * length);
    segment.pilot_power.resize(segment.functions);
    segment.data_power.resize(segment.functions);
    for (Index q = 0; q < mixes.cols(); ++q) {
        segment.pilot_power[q] = static_cast<float>((by_pilot * mixes.col(q)).squaredNorm());
        segment.data_power[q] = static_cast<float>((by_data * mixes.col(q)).squaredNorm());
    }
    segment.exponentials.resize(2 * prior.size() * segment.functions);
    for (Index i = 0; i < prior.size(); ++i) {
        for (Index q = 0; q < mixes.cols(); ++q) {
            const Complex value(ComplexD(mixes(2 * i, q), mixes(2 * i + 1, q)) / std::sqrt(2.0));
            segment.exponentials[2 * i * segment.functions + q] = value;
            segment.exponentials[(2 * i + 1) * segment.functions + q] = std::conj(value);
        }
    }
    Sinusoids sinusoids(prior, frame.bandwidth);
    for (Index i = start; i < end; ++i) {
        const Vector values = mixes.transpose() * sinusoids.next();
        for (Index q = 0; q < mixes.cols(); ++q) {
            std::fill_n(&segment.values[2 * (q * length + i - start)], 2,
                        static_cast<float>(values(q)));
        }
    }
    return segment;
}

} // namespace

std::vector<std::vector<Complex>> delay_basis(const FrameGeometry& frame, Index reach, Index early)
{
    const Pulse& pulse = *frame.pulse.delay;
    const double longest = frame.ut.max_delay * frame.bandwidth;
    constexpr double margin = 0.5; // symbols
    constexpr double share = 0.03; // of the power, in the skirt
    Prior prior;
    const auto first = static_cast<double>(-early);
    prior.add(first, longest, 0.5, 1.0 - share,
              [](double position) { return std::exp(-2.0 * position); });
    prior.add(first - margin - 0.1 * longest, skirt_reach * longest + margin, 0.5, share, flat);

    // To first order a Doppler adds x times the pulse, which only excess bandwidth keeps short.
    const double doppler_turn = pi * std::min(frame.ut.max_doppler, frame.ut.doppler_period) /
                                frame.bandwidth / std::sqrt(2.0);
    const Index shapes = pulse.excess_bandwidth() >= 0.02 ? 2 : 1;
    const Index taps = 2 * reach + frame.max_delay_bins + 1;
    Matrix atoms(taps, shapes * prior.size());
    for (Index i = 0; i < prior.size(); ++i) {
        for (Index w = 0; w < taps; ++w) {
            const double lag = static_cast<double>(w - reach) - prior.points[i];
            atoms(w, i) = std::sqrt(prior.powers[i]) * pulse.overlap(lag, 0.0).real();
            if (shapes == 2) {
                atoms(w, prior.size() + i) = doppler_turn * lag * atoms(w, i);
            }
        }
    }
    return shifted_filters(frame, atoms * principal_mixes(atoms, resolution(frame)), -reach);
}

std::vector<std::vector<Complex>> empty_delay_directions(const FrameGeometry& frame)
{
    constexpr double margin = 0.1;   // symbols
    constexpr double leakage = 5e-3; // of a data symbol's power, in the noise that they measure
    const TapWindow& window = frame.pilot_window;
    Prior prior;
    prior.add(-margin, frame.ut.max_delay * frame.bandwidth + margin, 0.25, 1.0, flat);
    Matrix atoms(prior.size(), window.delays);
    for (Index i = 0; i < prior.size(); ++i) {
        for (Index w = 0; w < window.delays; ++w) {
            const double lag = static_cast<double>(window.first_delay + w) - prior.points[i];
            atoms(i, w) = std::sqrt(prior.powers[i]) * frame.pulse.delay->overlap(lag, 0.0).real();
        }
    }
    const double pulse_gain = static_cast<double>(frame.ut.delay_bins) * from_db(frame.ut.pdr_db);
    const Index used = principal_mixes(atoms, std::min(leakage / pulse_gain, 1e-2)).cols();
    return shifted_filters(frame, principal_mixes(atoms, -1.0).rightCols(window.delays - used),
                           window.first_delay);
}

SnapshotBasis snapshot_basis(const FrameGeometry& frame, const std::vector<float>& weights,
                             const std::vector<Index>& snapshots, Index count)
{
    const Prior prior = doppler_prior(frame, frame.duration);
    Matrix atoms = Matrix::Zero(count, 2 * prior.size());
    Sinusoids sinusoids(prior, frame.bandwidth);
    for (Index i = 0; i < frame.pulse_count; ++i) {
        const Vector& values = sinusoids.next();
        if (weights[i] > 0.0F) {
            atoms.row(snapshots[i]) += static_cast<double>(weights[i]) * values;
        }
    }
    const Matrix functions = atoms * principal_mixes(atoms, 1e-5 * static_cast<double>(count));
    SnapshotBasis basis;
    for (Index q = 0; q < functions.cols(); ++q) {
        const double size = functions.col(q).norm();
        basis.powers.push_back(static_cast<float>(size * size));
        for (Index s = 0; s < count; ++s) {
            basis.values.push_back(static_cast<float>(functions(s, q) / size));
        }
    }
    return basis;
}

std::vector<TimeSegment> time_basis(const FrameGeometry& frame, Index padded_length)
{
    constexpr double most_cycles = 20.0; // of the fastest Doppler, in one segment
    const double fastest = doppler_prior(frame, frame.duration).points.back();
    const Index count = std::max<Index>(1, ceil_index(fastest * frame.duration / most_cycles));
    const Index length = ceil_div(padded_length / 32, count) * 32;
    const std::vector<float> window = frame.time_window();
    std::vector<TimeSegment> segments;
    for (Index start = 0; start < frame.pulse_count; start += length) {
        segments.push_back(
            make_segment(frame, window, start, std::min(length, padded_length - start)));
    }
    return segments;
}

} // namespace gr::zakotfs::kernel
