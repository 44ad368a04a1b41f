# SPDX-License-Identifier: GPL-3.0-or-later
"""The Kalman filter in seconds, for measurements that come at any times."""

import math
from collections.abc import Sequence

from ..zakotfs_python import KalmanFilter

_OUTLIER = 4.0  # standard deviations


class Trend:
    """Follows a value and up to two of its derivatives.

    `deviations` has each derivative's standard deviation at first. `wanders` is the process noise:
    the standard deviation that the value and each derivative gain in a second.
    """

    def __init__(self, deviations: Sequence[float], wanders: Sequence[float]) -> None:
        self._filter = KalmanFilter(deviations, wanders)
        self.time = 0.0
        self.measurements = 0
        self.log_likelihood = 0.0  # of the last measurement

    def fits(self, time: float, value: float, deviation: float) -> bool:
        return abs(value - self.at(time)) <= _OUTLIER * math.hypot(self.deviation(time), deviation)

    def update(self, time: float, value: float, deviation: float) -> bool:
        """Returns False for an outlier, which counts only as far as a likely value would."""
        innovation = 0.0
        if self.measurements:
            self._filter.predict(time - self.time)
            variance = self._filter.variance() + deviation**2
            error = value - self._filter.estimate()
            innovation = self._filter.correct(error, deviation**2, _OUTLIER)
            self.log_likelihood = -(min(innovation**2, _OUTLIER**2) + math.log(variance)) / 2
        else:
            self._filter.start(value, deviation**2)
        self.time = time
        self.measurements += 1
        return abs(innovation) <= _OUTLIER

    def jump(self, time: float, value: float, deviation: float) -> None:
        """Takes up a value, and keeps what is known of the derivatives."""
        self._filter.predict(time - self.time)
        self._filter.jump(value, deviation**2)
        self.time, self.log_likelihood = time, 0.0

    def at(self, time: float, derivative: int = 0) -> float:
        return self._filter.estimate(time - self.time, derivative)

    def deviation(self, time: float) -> float:
        return math.sqrt(self._filter.variance(time - self.time))


def timing_trend(steady: bool = False) -> Trend:
    """In seconds. A crystal is tens of ppm off, and a steady one drifts by 0.01 ppm/s. A low
    satellite's delay bends by 0.3 ppm/s."""
    if steady:
        return Trend((50e-6, 0.02e-6), (0.03e-6, 0.004e-6, 0.002e-6))
    return Trend((50e-6, 0.2e-6), (0.05e-6, 0.02e-6, 0.01e-6))


def carrier_trend(steady: bool = False) -> Trend:
    """In Hz. A low satellite's Doppler changes by up to 600 Hz/s at 2 GHz."""
    return Trend((20.0,), (10.0, 3.0)) if steady else Trend((300.0,), (30.0, 20.0))
