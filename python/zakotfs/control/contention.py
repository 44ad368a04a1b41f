# SPDX-License-Identifier: GPL-3.0-or-later
"""Contention resolution between UTs that have one name, and so one ranging signal."""

import math
import random

_LEAST_FOREIGN = 3  # reports in a row; one may be a misreading
_LASTING = 40  # reports in a row. Fewer may be about this UT's own last run.
_BACK_OFF = 0.1, 0.4  # s


class Contention:
    """Each UT starts the overlay at a random place of its cycle, and the reports echo that place.
    A UT that gets reports on a signal other than its own backs off for as long as they come."""

    def __init__(self, cycle: int, seed: int | None = None) -> None:
        self._random = random.Random(seed)
        self.first_sign = self._random.randrange(cycle)
        self._foreign = 0
        self._until = -math.inf

    def count(self, time: float, is_foreign: bool, is_silent: bool) -> None:
        self._foreign = self._foreign + 1 if is_foreign else 0
        if self._foreign >= (1 if is_silent else _LEAST_FOREIGN):
            self._until = time + self._random.uniform(*_BACK_OFF)

    def must_wait(self, time: float) -> bool:
        return time < self._until

    @property
    def is_lost(self) -> bool:
        return self._foreign >= _LASTING
