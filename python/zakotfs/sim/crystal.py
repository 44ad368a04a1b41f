# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's crystal, and the motion of its whole path."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import kernels
from ..channels.trajectories import TRAJECTORIES, trajectory
from ..checks import one_of

_PIECE = 2e-3  # s, over which the clock is constant


@dataclass(frozen=True)
class Crystal:
    """One crystal makes the sample clock and the carrier, so both are `ppm` fast.

    That grows by `drift` each second. The first sample arrives `start` seconds into the receiver's
    stream. A `trajectory`, from `elapsed` seconds into it, adds its Doppler to both. The drift
    turns back whenever it has added `wander` ppm, either way.
    """

    frequency: float = 915e6
    ppm: float = 0.0
    drift: float = 0.0
    start: float = 0.0
    trajectory: str = ""
    elapsed: float = 0.0
    wander: float = math.inf

    def __post_init__(self) -> None:
        if not (abs(self.ppm) <= 1000 and abs(self.drift) <= 10):
            raise ValueError("ppm must lie within 1000 of 0, and drift within 10")
        if not (
            0 < self.frequency < 1e13 and 0 <= self.start < 1e6 and math.isfinite(self.elapsed)
        ):
            raise ValueError("frequency must be positive, start not negative, and elapsed finite")
        if not self.wander > 0:
            raise ValueError("wander must be positive")
        if self.trajectory:
            one_of("trajectory", self.trajectory, *TRAJECTORIES)

    @cached_property
    def _motion(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        dopplers, cycle = trajectory(self.trajectory, self.frequency)
        return np.linspace(0, cycle, dopplers.size + 1), np.append(
            dopplers, dopplers[-1]
        ) / self.frequency

    def excess(self, time: float) -> float:
        """How fast the sender's time seems to run at a time of the receiver's, less 1."""
        if abs(drifted := self.drift * time) > self.wander:
            drifted = abs(math.remainder(drifted + self.wander, 4 * self.wander)) - self.wander
        own = 1e-6 * min(max(self.ppm + drifted, -2000), 2000)
        if not self.trajectory:
            return own
        times, excesses = self._motion
        return own + float(np.interp((self.elapsed + time) % times[-1], times, excesses))


class CrystalPath:
    """A stream as a receiver with a true clock gets it. `push` the sender's samples, and `pull`."""

    def __init__(self, crystal: Crystal, sample_rate: float) -> None:
        self.crystal, self._rate = crystal, sample_rate
        self.piece = max(128, round(_PIECE * sample_rate / 128) * 128)
        self._retimer = kernels.Retimer()
        self._written = 0
        self._waiting = int(crystal.start * sample_rate / self.piece) * self.piece
        early = crystal.start * sample_rate - self._waiting
        self._retimer.position = -early * (1 + crystal.excess(crystal.start))

    @property
    def sender_time(self) -> float:
        """Of the next sample to be pulled."""
        return (self._retimer.position - max(0, self._waiting - self._written)) / self._rate

    def push(self, samples: ArrayLike) -> None:
        self._retimer.push(samples)

    def pull(self, count: int = 0, gain: float = 1.0) -> NDArray[np.complex64] | None:
        """The next `count` samples, or by default `piece`, or None if more must be pushed first.
        The silence before the start may be shorter."""
        count = count or self.piece
        excess = self.crystal.excess((self._written + count / 2) / self._rate)
        if self._written < self._waiting:
            samples = np.zeros(min(count, self._waiting - self._written), np.complex64)
        elif self._retimer.lacking(count, 1 + excess):
            return None
        else:
            turns = excess * self.crystal.frequency / self._rate
            samples = self._retimer.pull(count, 1 + excess, turns, gain, gain)
        self._written += samples.size
        return samples
