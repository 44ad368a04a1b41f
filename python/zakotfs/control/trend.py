# SPDX-License-Identifier: GPL-3.0-or-later
"""A Kalman filter for a quantity that drifts."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_OUTLIER = 4.0  # standard deviations


class Trend:
    """Follows a value and its first derivatives over time, from measurements at any times.

    `deviations` is what is known of the derivatives at first, and `wanders` how far the value and
    each of them stray in a second, as random walks.
    """

    def __init__(self, deviations: Sequence[float], wanders: Sequence[float]) -> None:
        self._order = order = len(wanders)
        self._state = np.zeros(order)
        self._covariance = np.diag(np.square([0.0, *deviations]))
        self._factorials = np.array([math.factorial(k) for k in range(order)], float)
        rows, columns = np.indices((order, order))
        self._lags = np.maximum(columns - rows, 0)
        self._carries = (columns >= rows) / self._factorials[self._lags]
        # The covariance that the walks add over a time h is a sum of these times powers of h.
        below = np.arange(order)[:, None, None] - np.stack([rows, columns])[:, None]
        self._powers = np.maximum(below.sum(0), 0) + 1
        self._walks = (
            np.square(wanders)[:, None, None]
            * (below >= 0).all(0)
            / (self._factorials[np.maximum(below, 0)].prod(0) * self._powers)
        )
        self._derivatives: list[float] = [0.0] * order
        self.time = 0.0
        self.measurements = 0

    def _ahead(self, time: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        span = time - self.time
        carry = self._carries * span**self._lags
        walked = (self._walks * abs(span) ** self._powers).sum(0)
        return carry @ self._state, carry @ self._covariance @ carry.T + walked

    def update(self, time: float, value: float, deviation: float) -> bool:
        """Returns False for an outlier, which counts only as far as a likely value would."""
        fits = True
        if self.measurements:
            state, covariance = self._ahead(time)
            total = covariance[0, 0] + deviation**2
            error, bound = value - state[0], _OUTLIER * math.sqrt(total)
            fits = bool(abs(error) <= bound)
            gain = covariance[0] / total
            self._state = state + gain * min(max(error, -bound), bound)
            self._covariance = covariance - np.outer(gain, gain) * total
        else:
            self._state[0], self._covariance[0, 0] = value, deviation**2
        self._derivatives = self._state.tolist()
        self.time = time
        self.measurements += 1
        return fits

    def at(self, time: float, derivative: int = 0) -> float:
        value = 0.0
        for k in range(self._order - 1, derivative - 1, -1):
            value = self._derivatives[k] + value * (time - self.time) / (k - derivative + 1)
        return value

    def deviation(self, time: float) -> float:
        return math.sqrt(max(self._ahead(time)[1][0, 0], 0.0))


def timing_trend() -> Trend:
    """In seconds. A crystal is tens of ppm off, and a low satellite's delay bends by 0.3 ppm/s."""
    return Trend((50e-6, 0.2e-6), (0.05e-6, 0.02e-6, 0.01e-6))


def carrier_trend() -> Trend:
    """In Hz. A low satellite's Doppler changes by up to 600 Hz/s at 2 GHz."""
    return Trend((300.0,), (30.0, 20.0))
