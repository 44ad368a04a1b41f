# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds an emulated air to real time."""

import math
import sys
import time
from collections.abc import Callable

_MOST_DEBT = 0.1  # s that the air makes up after a pause; more would come as one burst
_WINDOW, _BETWEEN_WARNINGS = 2.0, 10.0  # s of real time
_LEAST_SPEED = 0.95


class Pacer:
    """Call it with the air's time after each step. It waits, or says that the air has slowed."""

    def __init__(
        self,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._clock, self._sleep = clock, sleep
        self._start = self._origin = clock()
        self._mark = self._start, 0.0
        self._warned = -math.inf

    @property
    def elapsed(self) -> float:
        """Seconds of real time."""
        return self._clock() - self._start

    def __call__(self, air_time: float) -> None:
        now = self._clock()
        self._origin = max(self._origin, now - air_time - _MOST_DEBT)
        if (early := self._origin + air_time - now) > 0:
            self._sleep(early)
        if now - self._mark[0] < _WINDOW:
            return
        speed, self._mark = (air_time - self._mark[1]) / (now - self._mark[0]), (now, air_time)
        if speed < _LEAST_SPEED and now - self._warned > _BETWEEN_WARNINGS:
            self._warned = now
            print(
                "zakotfs: warning: this machine cannot keep up, so the air is slowed to "
                f"{speed:.2f}x real time; delays grow and rates fall by as much. Try fewer UTs",
                file=sys.stderr,
            )
