# SPDX-License-Identifier: GPL-3.0-or-later
"""What a UT has learnt of its own clock, carrier and level, as the base station sees them."""

import math

from .trend import carrier_trend, timing_trend

# Standard deviations, in seconds and Hz, under which a UT may start and over which it must stop.
# A guardless tiling bears three times those for stopping.
_STARTING = 0.16e-6, 92.0
_LEAST_REPORTS = 18  # fading moves the carrier that each one shows
# Behind a deep queue the filters settle above those, and waiting longer gains nothing.
_STARTING_SETTLED, _SETTLED = (0.25e-6, 120.0), 150  # the last in reports
_STOPPING = 0.7e-6, 330.0
_LONGEST_HOLDOVER = 6.0  # s
_PATIENCE = 10  # reports in a row that do not fit


class ClockEstimate:
    """The timing and carrier of the stream without any correction, against the UT's own time.

    It knows which correction each report saw, so however long the radio's queue is, it never chases
    one that is still on its way.
    """

    def __init__(self) -> None:
        self.timing = timing_trend()  # the base station's time less the UT's
        self.carrier = carrier_trend()
        self._misfits = 0

    def update(
        self, time: float, timing: tuple[float, float], carrier: tuple[float, float]
    ) -> None:
        """Each is a value and its standard deviation."""
        fits = [self.timing.update(time, *timing), self.carrier.update(time, *carrier)]
        self._misfits = 0 if all(fits) else self._misfits + 1

    def miss(self) -> None:
        self._misfits += self.is_known

    @property
    def is_known(self) -> bool:
        return self.timing.measurements > 0

    @property
    def is_refuted(self) -> bool:
        return self._misfits >= _PATIENCE

    def own_time(self, station_time: float) -> float:
        guess = station_time - self.timing.at(self.timing.time)
        return station_time - self.timing.at(guess)

    def _within(self, time: float, limits: tuple[float, float]) -> bool:
        return (
            time - self.timing.time < _LONGEST_HOLDOVER
            and self.timing.deviation(time) < limits[0]
            and self.carrier.deviation(time) < limits[1]
        )

    def may_start(self, time: float) -> bool:
        count = self.timing.measurements
        limits = _STARTING if count < _SETTLED else _STARTING_SETTLED
        return count >= _LEAST_REPORTS and not self._misfits and self._within(time, limits)

    def may_go_on(self, time: float) -> bool:
        return not self.is_refuted and self._within(time, _STOPPING)


class LevelEstimate:
    """The mean SNR at the UT's set power, over about a second."""

    def __init__(self) -> None:
        self._mean = 0.0
        self._count = 0

    @property
    def snr_db(self) -> float | None:
        return 10 * math.log10(self._mean) if self._count else None

    def update(self, snr_db: float) -> None:
        snr = 10 ** (snr_db / 10)
        bounded = min(snr, 10 * self._mean) if self._count else snr
        self._count += 1
        self._mean += (bounded - self._mean) / min(self._count, 40)
