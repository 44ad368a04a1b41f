// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/zakotfs/kernel/sync/kalman_filter.h>

#include "core/numeric.h"

namespace gr::zakotfs::kernel {

namespace {

/// span^order / order!
double taylor(double span, Index order)
{
    return order == 0 ? 1.0 : order == 1 ? span : span * span / 2.0;
}

} // namespace

KalmanFilter::KalmanFilter(const std::vector<double>& deviations,
                           const std::vector<double>& process_noise)
{
    require(process_noise.size() == deviations.size() + 1 && process_noise.size() <= most_states,
            "a Kalman filter takes up to two deviations, and one value more of process_noise");
    const auto squared = [](double deviation) { return deviation * deviation; };
    std::transform(deviations.begin(), deviations.end(), d_first_variances.begin() + 1, squared);
    std::transform(process_noise.begin(), process_noise.end(), d_process_variances.begin(),
                   squared);
    start(0.0, 0.0);
}

void KalmanFilter::start(double value, double variance)
{
    d_state = {};
    d_covariance = {};
    for (Index k = 1; k < most_states; ++k) {
        d_covariance[k][k] = d_first_variances[k];
    }
    jump(value, variance);
}

void KalmanFilter::jump(double value, double variance)
{
    d_state[0] = value;
    d_covariance[0] = {variance};
    for (Index k = 1; k < most_states; ++k) {
        d_covariance[k][0] = 0.0;
    }
}

void KalmanFilter::set(Index derivative, double estimate)
{
    require(derivative >= 0 && derivative < most_states, "derivative must be 0, 1 or 2");
    d_state[derivative] = estimate;
}

void KalmanFilter::predict(double span)
{
    const KalmanFilter before = *this;
    for (Index row = 0; row < most_states; ++row) {
        d_state[row] = before.estimate(span, row);
        for (Index column = 0; column <= row; ++column) {
            d_covariance[row][column] = before.covariance(row, column, span);
            d_covariance[column][row] = d_covariance[row][column];
        }
    }
}

KalmanFilter::Innovation KalmanFilter::correct(double error, double noise_variance, double clip)
{
    const Vector with_value = d_covariance[0];
    const double total = with_value[0] + noise_variance;
    require(total > 0.0, "the measurement's variance and the filter's cannot both be zero");
    require(clip > 0.0, "clip must be positive");
    const double deviations = error / std::sqrt(total);
    const double clipped = std::clamp(deviations, -clip, clip);
    for (Index row = 0; row < most_states; ++row) {
        d_state[row] += with_value[row] * clipped / std::sqrt(total);
        for (Index column = 0; column < most_states; ++column) {
            d_covariance[row][column] -= with_value[row] * with_value[column] / total;
        }
    }
    return {deviations, clipped * clipped * noise_variance};
}

double KalmanFilter::estimate(double ahead, Index derivative) const
{
    double sum = 0.0;
    for (Index k = std::max<Index>(0, derivative); k < most_states; ++k) {
        sum += d_state[k] * taylor(ahead, k - derivative);
    }
    return sum;
}

double KalmanFilter::variance(double ahead) const { return std::max(0.0, covariance(0, 0, ahead)); }

double KalmanFilter::covariance(Index row, Index column, double ahead) const
{
    const double span = std::abs(ahead);
    double sum = 0.0;
    for (Index i = row; i < most_states; ++i) {
        for (Index j = column; j < most_states; ++j) {
            sum += taylor(ahead, i - row) * d_covariance[i][j] * taylor(ahead, j - column);
        }
        if (i >= column) { // state i's random walk, integrated into both states
            sum += d_process_variances[i] * taylor(span, i - row) * taylor(span, i - column) *
                   span / static_cast<double>(2 * i - row - column + 1);
        }
    }
    return sum;
}

} // namespace gr::zakotfs::kernel
