# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own pulse, known by a table of its spectrum."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_OVERSAMPLING = 32  # of the pulse, between whose samples a cubic spline is exact to -120 dB


class TableShape(NamedTuple):
    """A real, even spectrum, scaled to unit energy. It is linear between its `levels`, which lie
    at even steps from its centre to its edge. The last is 0, unless it is a rectangle."""

    support: float  # its width from edge to edge
    levels: tuple[float, ...]

    @property
    def is_rectangular(self) -> bool:
        return self.support == 1

    @property
    def step(self) -> float:
        return self.support / 2 / (len(self.levels) - 1)

    def spectrum(self, f: ArrayLike) -> NDArray[np.float64]:
        levels = _unit_levels(self)
        places = np.abs(np.asarray(f, float)) / self.step
        return np.asarray(np.interp(places, np.arange(levels.size), levels, right=0.0))

    def pulse(self, x: ArrayLike) -> NDArray[np.float64]:
        """The spectrum is a sum of triangles, whose transform is sinc² times a cosine series."""
        x = np.asarray(x, float)
        if self.is_rectangular:
            return np.asarray(np.sinc(x))
        return np.asarray(self.step * np.sinc(self.step * x) ** 2 * _series(self)(self.step * x))

    def excess_for(self, share: float) -> float:
        """By how much, to 1%, the band that holds this share of its energy exceeds 1."""
        edge = self.step * (1 + np.searchsorted(_held(np.array(self.levels)), share, "left"))
        return max(1, math.ceil(200 * edge - 100)) / 100


def _held(levels: NDArray[np.float64]) -> NDArray[np.float64]:
    """The share of the energy that lies within the end of each step."""
    energies = np.cumsum(_step_energies(levels))
    return np.asarray(energies / energies[-1])


def _step_energies(levels: NDArray[np.float64]) -> NDArray[np.float64]:
    return (levels[:-1] ** 2 + levels[:-1] * levels[1:] + levels[1:] ** 2) / 3


@lru_cache(maxsize=16)
def _unit_levels(shape: TableShape) -> NDArray[np.float64]:
    levels = np.array(shape.levels)
    return levels / math.sqrt(2 * shape.step * _step_energies(levels).sum())


@lru_cache(maxsize=16)
def _series(shape: TableShape) -> Callable[[ArrayLike], NDArray[np.float64]]:
    """The sum of levels[|i|] cos(2 pi i u) over all i, as a function of u."""
    from scipy.interpolate import CubicSpline  # slow to load

    size = 2 * _OVERSAMPLING * len(shape.levels)
    cycle = size * np.fft.irfft(_unit_levels(shape), size)
    spline = CubicSpline(np.arange(size + 1) / size, np.r_[cycle, cycle[0]], bc_type="periodic")
    return lambda u: np.asarray(spline(u))
