# SPDX-License-Identifier: GPL-3.0-or-later
"""The Gaussian pulse exp(-alpha x^2), and the Gaussian-sinc pulse, which is that times sinc(x)."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class GaussianShape(NamedTuple):
    """Scaled to unit energy."""

    alpha: float
    with_sinc: bool

    @property
    def support(self) -> float:
        """The width outside which its spectrum is under -120 dB."""
        return self.with_sinc + 2 * math.sqrt(14 * self.alpha) / math.pi

    def pulse(self, x: ArrayLike) -> NDArray[np.float64]:
        x = np.asarray(x, float)
        return _scale(self) * np.exp(-self.alpha * x**2) * np.sinc(self.with_sinc * x)

    def spectrum(self, f: ArrayLike) -> NDArray[np.float64]:
        from scipy.special import erf  # slow to load

        slope, f = math.pi / math.sqrt(self.alpha), np.asarray(f, float)
        if self.with_sinc:
            return _scale(self) * (erf(slope * (f + 0.5)) - erf(slope * (f - 0.5))) / 2
        return _scale(self) * math.sqrt(math.pi / self.alpha) * np.exp(-((slope * f) ** 2))

    def excess_for(self, share: float) -> float:
        """By how much, to 1%, the band that holds this share of its energy exceeds 1."""
        edges = np.arange(4000) * 1e-3
        held = 2e-3 * np.cumsum(self.spectrum(edges + 5e-4) ** 2)
        return max(1, math.ceil(200 * edges[np.searchsorted(held, share)] - 100)) / 100


@cache
def _scale(shape: GaussianShape) -> float:
    x = np.arange(-1024, 1025) / 16
    return (
        float(np.sum(np.exp(-2 * shape.alpha * x**2) * np.sinc(shape.with_sinc * x) ** 2) / 16)
        ** -0.5
    )
