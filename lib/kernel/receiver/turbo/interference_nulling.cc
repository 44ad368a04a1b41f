// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/interference_nulling.h"

#include "core/vector_ops.h"

#include <Eigen/Eigenvalues>

namespace gr::zakotfs::kernel {

namespace {

/// The largest squared coherence of two antennas.
double coherence(const Eigen::MatrixXcd& covariance, const Eigen::VectorXd& powers)
{
    double most = 0.0;
    for (Index a = 0; a < covariance.rows(); ++a) {
        for (Index b = 0; b < a; ++b) {
            most = std::max(most, std::norm(covariance(a, b)) / (powers(a) * powers(b) + 1e-30));
        }
    }
    return most;
}

/// The sum of x x^H, where x holds one item of each of the signals.
Eigen::MatrixXcd outer_sum(const std::vector<const Complex*>& signals, Index count)
{
    const auto size = static_cast<Index>(signals.size());
    Eigen::MatrixXcd sum(size, size);
    for (Index a = 0; a < size; ++a) {
        for (Index b = 0; b <= a; ++b) {
            sum(a, b) = inner_product(signals[b], signals[a], count);
            sum(b, a) = std::conj(sum(a, b));
        }
    }
    return sum;
}

} // namespace

std::optional<AntennaSamples::Beams> decorrelating_beams(const AntennaSamples& antennas,
                                                         const Group& uts, LearntChannel& channel)
{
    const FrameGeometry& frame = uts.front().frame();
    const auto bins = static_cast<double>(frame.bins);
    std::vector<const Complex*> signals(antennas.size());
    for (Index antenna = 0; antenna < antennas.size(); ++antenna) {
        signals[antenna] = channel.residual(antenna);
    }
    Eigen::MatrixXcd covariance = outer_sum(signals, frame.bins) / bins;
    const Eigen::VectorXd powers = covariance.diagonal().real();
    // More than noise would show, and enough to matter.
    const double least = std::max(0.05, 12.0 / bins);
    const double found = coherence(covariance, powers);
    if (!(found > least)) {
        return std::nullopt;
    }
    // The residual also holds what is uncertain of each UT's data, through that UT's channel. Under
    // a strong interferer the channel estimate is mostly the interferer's, and is not subtracted.
    constexpr double strong = 0.4;
    const Index count = frame.support_window.size();
    Buffer<Complex> taps(antennas.size() * count);
    for (std::size_t ut = 0; found < strong && ut < uts.size(); ++ut) {
        for (Index antenna = 0; antenna < antennas.size(); ++antenna) {
            channel.taps(static_cast<Index>(ut), antenna, &taps[antenna * count]);
            signals[antenna] = &taps[antenna * count];
        }
        covariance -= outer_sum(signals, count) * uts[ut].feedback_variance() *
                      static_cast<double>(frame.data_symbols) / bins;
    }
    if (!(coherence(covariance, powers) > least)) {
        return std::nullopt;
    }
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> modes(covariance);
    return modes.eigenvectors().adjoint() * antennas.beams();
}

} // namespace gr::zakotfs::kernel
