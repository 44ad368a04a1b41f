// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/turbo/interference_nulling.h"

#include "core/vector_ops.h"

#include <Eigen/Eigenvalues>

namespace gr::zakotfs::kernel {

namespace {

/// Whether some pair's squared coherence is more than `samples` samples of noise would show, and
/// enough to matter.
bool is_correlated(const Eigen::MatrixXcd& covariance, const Eigen::VectorXd& powers, Index samples)
{
    const double least = std::max<double>(0.05, 12.0 / static_cast<double>(samples));
    for (Index a = 0; a < covariance.rows(); ++a) {
        for (Index b = 0; b < a; ++b) {
            if (std::norm(covariance(a, b)) > least * powers(a) * powers(b)) {
                return true;
            }
        }
    }
    return false;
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

std::optional<AntennaArray::Beams> decorrelating_beams(const AntennaArray& antennas,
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
    if (!is_correlated(covariance, powers, frame.bins)) {
        return std::nullopt;
    }
    // The residual also holds what is uncertain of each UT's data, through that UT's channel.
    const Index count = frame.support_window.size();
    Buffer<Complex> taps(antennas.size() * count);
    for (std::size_t ut = 0; ut < uts.size(); ++ut) {
        for (Index antenna = 0; antenna < antennas.size(); ++antenna) {
            channel.taps(static_cast<Index>(ut), antenna, &taps[antenna * count]);
            signals[antenna] = &taps[antenna * count];
        }
        covariance -= outer_sum(signals, count) * uts[ut].feedback_variance() *
                      static_cast<double>(frame.data_symbols) / bins;
    }
    if (!is_correlated(covariance, powers, frame.bins)) {
        return std::nullopt;
    }
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> modes(covariance);
    return modes.eigenvectors().adjoint() * antennas.beams();
}

} // namespace gr::zakotfs::kernel
