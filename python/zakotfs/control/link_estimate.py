# SPDX-License-Identifier: GPL-3.0-or-later
"""What a UT has learnt of its own clock and carrier, as the base station sees them."""

import math
from collections import deque

from ..plan import UT
from .trend import Trend, carrier_trend, timing_trend

Measured = tuple[float, float]  # a value and its standard deviation

# Standard deviations, in seconds and Hz, under which a UT may start and over which it must stop.
# A guardless tiling bears three times those for stopping.
_STARTING = 0.16e-6, 92.0
_LEAST_REPORTS = 18  # fading moves the carrier that each one shows
# Behind a deep queue the filters settle above those, and waiting longer gains nothing.
_STARTING_SETTLED, _SETTLED = (0.25e-6, 120.0), 150  # the last in reports
_STOPPING = 0.7e-6, 330.0
# Those are for a UT of this bandwidth, delay and Doppler, or an easier one.
_BANDWIDTH, _MAX_DELAY, _MAX_DOPPLER = 360e3, 2.51e-6, 815.0
_PATIENCE = 10  # reports in a row that do not fit
# The logarithm of the odds that the path is not steady: at first, and at most either way.
_FIRST_LOG_ODDS, _MOST_LOG_ODDS = -2.5, 7.0
_SAME_STEP = 6.0  # standard deviations between two outliers that show one step
_LARGEST_CARRIER_STEP = 10e3  # Hz, as when the base station aligns its antennas
_DELAY_WINDOW = 40  # reports
_LONGEST_STALL = 60.0  # s


def limit_scales(ut: UT) -> tuple[float, float]:
    """The factors on the limits of timing and carrier. The reports on a narrower UT, or on one in a
    channel of more spread, are so much less exact, and its receiver bears so much more error."""
    timing = max(1.0, _BANDWIDTH / ut.bandwidth, ut.max_delay / _MAX_DELAY)
    return timing, max(1.0, ut.max_doppler / _MAX_DOPPLER)


class ClockEstimate:
    """The timing and carrier of the stream without any correction, against the UT's own time.

    It knows which correction each report saw, so however long the radio's queue is, it never chases
    one that is still on its way. It weighs two models by their likelihoods: a steady crystal, which
    can be predicted for seconds, and a path that accelerates as a satellite's does. The timing is
    the base station's time less the UT's, and matters only modulo the frame `period`. `scales` are
    the UT's `limit_scales`.
    """

    def __init__(self, period: float, scales: tuple[float, float] = (1.0, 1.0)) -> None:
        self._period, self._scales = period, scales
        self._timings = timing_trend(steady=True), timing_trend()
        self._carriers = carrier_trend(steady=True), carrier_trend()
        self._log_odds = _FIRST_LOG_ODDS
        self._misfits = 0
        # The last report's errors, if they did not fit.
        self._outlier = self._carrier_outlier = math.inf

    @property
    def time(self) -> float:
        """Of the last measurement."""
        return self._timings[0].time

    @property
    def is_known(self) -> bool:
        return self._timings[0].measurements > 0

    @property
    def is_refuted(self) -> bool:
        return self._misfits >= _PATIENCE

    def _mixed(self, steady: float, moving: float) -> float:
        return steady + (moving - steady) / (1 + math.exp(-self._log_odds))

    def timing(self, time: float, derivative: int = 0) -> float:
        return self._mixed(*(each.at(time, derivative) for each in self._timings))

    def carrier(self, time: float) -> float:
        return self._mixed(*(each.at(time) for each in self._carriers))

    def _deviation(self, models: tuple[Trend, Trend], time: float) -> float:
        mean = self._mixed(*(each.at(time) for each in models))
        squares = (each.deviation(time) ** 2 + (each.at(time) - mean) ** 2 for each in models)
        return math.sqrt(self._mixed(*squares))

    def _error(self, time: float, timing: float) -> float:
        error = timing - self.timing(time)
        return math.remainder(error, self._period) if self.is_known else error

    def update(self, time: float, timing: Measured, carrier: Measured, largest_step: float) -> bool:
        """Two outliers in a row that agree are a timing step. Returns whether it took one."""
        error = self._error(time, timing[0])
        value = self.timing(time) + error
        stepped = abs(error) < largest_step and abs(error - self._outlier) < _SAME_STEP * timing[1]
        if stepped and not any(each.fits(time, value, timing[1]) for each in self._timings):
            self.step(time, timing)
            return True
        timing_fits = [each.update(time, value, timing[1]) for each in self._timings]
        carrier_fits = self._update_carrier(time, *carrier)
        for steady, moving in (self._timings, self._carriers):
            self._log_odds += moving.log_likelihood - steady.log_likelihood
        self._log_odds = min(max(self._log_odds, -_MOST_LOG_ODDS), _MOST_LOG_ODDS)
        self._outlier = math.inf if any(timing_fits) else error
        self._misfits = 0 if any(timing_fits) and carrier_fits else self._misfits + 1
        return False

    def _update_carrier(self, time: float, carrier: float, deviation: float) -> bool:
        """A step is taken as one, as the filters would mistake it for a lasting drift."""
        error = carrier - self.carrier(time)
        fits = not self._carriers[0].measurements or any(
            each.fits(time, carrier, deviation) for each in self._carriers
        )
        is_step = (
            not fits
            and abs(error) < _LARGEST_CARRIER_STEP
            and abs(error - self._carrier_outlier) < min(_SAME_STEP * deviation, abs(error))
        )
        for each in self._carriers:
            (each.jump if is_step else each.update)(time, carrier, deviation)
        self._carrier_outlier = math.inf if fits or is_step else error
        return fits or is_step

    def step(self, time: float, timing: Measured) -> None:
        """The stream has slipped, and its clock runs as it did."""
        value = self.timing(time) + self._error(time, timing[0])
        for each in self._timings:
            each.jump(time, value, timing[1])
        self._misfits, self._outlier = 0, math.inf

    def miss(self) -> None:
        self._misfits += self.is_known

    def own_time(self, station_time: float) -> float:
        guess = station_time - self.timing(self.time)
        return station_time - self.timing(guess)

    def _within(self, time: float, limits: tuple[float, float]) -> bool:
        return (
            self._deviation(self._timings, time) < self._scales[0] * limits[0]
            and self._deviation(self._carriers, time) < self._scales[1] * limits[1]
        )

    def may_start(self, time: float) -> bool:
        count = self._timings[0].measurements
        limits = _STARTING if count < _SETTLED else _STARTING_SETTLED
        return count >= _LEAST_REPORTS and not self._misfits and self._within(time, limits)

    def may_go_on(self, time: float) -> bool:
        return not self.is_refuted and self._within(time, _STOPPING)


class LoopDelay:
    """The time from making a sample to the report on it, which is mostly the radio's queue.

    Ranging measures it. After a slip the two clocks differ by an unknown number of frames, and this
    delay then tells which part of the stream a report is about.
    """

    def __init__(self) -> None:
        self.least, self._is_old = math.inf, True
        self._since_slip: deque[float] | None = None

    def restart(self) -> None:
        """Ranging begins again. The last value stands until it gives a new one."""
        self._since_slip, self._is_old = None, True

    def measure(self, delay: float) -> None:
        self.least, self._is_old = delay if self._is_old else min(self.least, delay), False

    def slip(self) -> None:
        self._since_slip = deque(maxlen=_DELAY_WINDOW)

    def place(self, now: float, estimate: float) -> float:
        """The stream time that a report is about, given the `estimate` from its own time."""
        if estimate > now + _LONGEST_STALL:
            return estimate
        if estimate > now and self._since_slip is None:  # the stream has stood still
            self.slip()
        if self._since_slip is None or self.least == math.inf:
            return estimate
        self._since_slip.append(now - estimate)
        return estimate + min(self._since_slip) - self.least
