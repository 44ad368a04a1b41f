// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/zakotfs/kernel/core/types.h>

#include <array>
#include <limits>

namespace gr::zakotfs::kernel {

/// A Kalman filter for a value and up to two of its derivatives, each of which is a random walk.
/// Only the value is measured. The caller chooses the unit of time.
class ZAKOTFS_API KalmanFilter
{
public:
    struct Innovation {
        double deviations;     ///< the error over its expected standard deviation, before clipping
        double noise_variance; ///< what this one error suggests of the measurement noise
    };

    /// `deviations` has each derivative's standard deviation at first. `process_noise` has the
    /// standard deviation that the value, and then each derivative, gains in one unit of time.
    KalmanFilter(const std::vector<double>& deviations, const std::vector<double>& process_noise);

    /// Takes up a value, and forgets the derivatives.
    void start(double value, double variance);
    /// Takes up a value, and keeps what is known of the derivatives.
    void jump(double value, double variance);
    /// Changes the estimate of the value or of a derivative, and not its variance.
    void set(Index derivative, double estimate);
    /// Moves the filter's time on by `span`, which may be negative.
    void predict(double span);
    /// Takes a measurement that is `error` above the value. An error of more than `clip` standard
    /// deviations counts as that many.
    Innovation correct(double error, double noise_variance,
                       double clip = std::numeric_limits<double>::infinity());

    /// The value or a derivative, and the value's variance, `ahead` of the filter's time.
    double estimate(double ahead = 0.0, Index derivative = 0) const;
    double variance(double ahead = 0.0) const;

private:
    static constexpr Index most_states = 3;
    using Vector = std::array<double, most_states>;

    /// The covariance of two states, `ahead` of the filter's time.
    double covariance(Index row, Index column, double ahead) const;

    // The states beyond the filter's order stay zero.
    Vector d_first_variances{};
    Vector d_process_variances{};
    Vector d_state{};
    std::array<Vector, most_states> d_covariance{};
};

} // namespace gr::zakotfs::kernel
