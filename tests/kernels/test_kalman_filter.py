# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.zakotfs.zakotfs_python import KalmanFilter
from scipy.linalg import expm


def discretised(process_noise, span):
    """The transition matrix and the process covariance, by Van Loan's method."""
    order = len(process_noise)
    shift = np.eye(order, k=1)
    both = expm(span * np.block([[-shift, np.diag(process_noise) ** 2], [0 * shift, shift.T]]))
    transition = both[order:, order:].T
    return transition, transition @ both[:order, order:]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_it_is_the_textbook_filter(order):
    generator = np.random.default_rng(order)
    deviations, process_noise = generator.uniform(0.5, 2, order - 1), generator.random(order)
    kalman = KalmanFilter(deviations, process_noise)
    kalman.start(3.0, 0.5)
    state, covariance = 3.0 * np.eye(order)[0], np.diag([0.5, *deviations**2])
    for span, measured in generator.uniform(0.1, 2, (30, 2)):
        transition, added = discretised(process_noise, span)
        state, covariance = transition @ state, transition @ covariance @ transition.T + added
        assert kalman.estimate(span) == pytest.approx(state[0])
        assert kalman.variance(span) == pytest.approx(covariance[0, 0])
        kalman.predict(span)
        kalman.correct(measured - kalman.estimate(), 0.3, np.inf)
        gain = covariance[0] / (covariance[0, 0] + 0.3)
        state = state + gain * (measured - state[0])
        covariance = covariance - np.outer(gain, covariance[0])
        assert [kalman.estimate(0, k) for k in range(order)] == pytest.approx(state)


def test_an_outlier_counts_only_as_far_as_the_clip():
    kalman = KalmanFilter([], [0.0])
    kalman.start(0.0, 2.0)
    assert kalman.correct(200.0, 2.0, clip=4.0) == pytest.approx(100)
    assert kalman.estimate() == pytest.approx(4)


def test_a_jump_keeps_the_rate_and_a_start_forgets_it():
    kalman = KalmanFilter([10.0], [0.0, 0.0])
    kalman.predict(1.0)
    kalman.correct(5.0, 1e-9, np.inf)
    kalman.jump(100.0, 1.0)
    assert kalman.estimate(2.0) == pytest.approx(110)
    kalman.start(100.0, 1.0)
    assert kalman.estimate(2.0) == 100


def test_a_fourth_state_is_refused():
    with pytest.raises(ValueError, match="up to two deviations"):
        KalmanFilter([1, 1, 1], [1, 1, 1, 1])
