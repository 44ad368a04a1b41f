# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the next path is: the peak of the cross-ambiguity of a residual with the frame sent."""

import math

import numpy as np
from scipy import fft

from ..model.pulses import Real
from ..plan import UT
from .response import Samples

_LEAST_BINS = 8  # searched beyond the plan's channel, however short the grid's periods are
_FAR_WEIGHT = 0.5


class PathSearch:
    """Searches a delay period and a Doppler period of `ut`, in steps of about half a bin.

    `planned` is the largest delay and Doppler shift of the plan's channel, in bins. `limits` has
    the lowest place and the highest.
    """

    def __init__(self, ut: UT, planned: tuple[float, float]) -> None:
        def reach(period: float, plan: float) -> int:
            """A path shifted by much of the frame's length or band would mostly miss it."""
            return math.ceil(max(min(max(period, plan + _LEAST_BINS), ut.bins / 4), plan + 1))

        early = max(2, ut.delay_bins // 8)
        late = reach(ut.delay_bins - early - 1, planned[0])
        fastest = reach(ut.doppler_bins / 2, planned[1])
        self.limits = np.array([[-early, -fastest], [late, fastest]], float)
        self.cells = (early + late + 1) * (2 * fastest + 1)

        # Within a block, the fastest path turns by a quarter of a cycle at most.
        self._block = max(1, ut.bins // (4 * fastest))
        self._blocks = math.ceil(ut.bins / self._block)
        self._lags = early + late + 1
        self._size = fft.next_fast_len(self._block + self._lags)
        start = round(ut.time_shift * ut.bandwidth - ut.bins / 2)
        starts = start + self._block * np.arange(self._blocks)[:, None]
        self._sent = (starts + np.arange(self._block)) % ut.bins
        self._heard = (starts - early + np.arange(self._size)) % ut.bins

        steps = fft.next_fast_len(2 * self._blocks)
        dopplers = fft.fftfreq(steps, self._block / ut.bins)
        self._steps, self._kept = steps, np.flatnonzero(abs(dopplers) <= fastest)
        self._dopplers = dopplers[self._kept]
        self._delays = np.arange(-early, late + 1) + np.array([[0.0], [0.5]])
        # A pilot has aliases, nearly or fully as high as the path. The nearest to the plan wins.
        beyond = np.hypot(
            np.maximum(abs(self._delays - planned[0] / 2) - planned[0] / 2, 0)[:, None],
            np.maximum(abs(self._dopplers) - planned[1], 0)[:, None],
        )
        self._preference = _FAR_WEIGHT + (1 - _FAR_WEIGHT) / (1 + beyond / 2)

    def template(self, frames: Samples) -> Samples:
        """From the frame's responses to paths at delays of 0 and half a bin, (2, MN)."""
        unit = frames / np.linalg.norm(frames, axis=1, keepdims=True)
        return np.asarray(fft.fft(unit[:, self._sent], self._size).conj())

    def blocks(self, residual: Samples) -> Samples:
        """A residual of shape (antennas, MN), as `peak` takes it."""
        return np.asarray(fft.fft(residual[:, self._heard]))

    def peak(self, template: Samples, blocks: Samples) -> tuple[Real, float]:
        """The likeliest place, and the residual's energy along a path there."""
        energy = np.zeros(self._preference.shape, np.float32)
        for antenna in blocks:
            by_block = fft.ifft(antenna * template, overwrite_x=True)[..., : self._lags]
            ambiguity = fft.fft(by_block, self._steps, axis=1)[:, self._kept]
            energy += ambiguity.real**2 + ambiguity.imag**2
        half, row, lag = np.unravel_index(np.argmax(energy * self._preference), energy.shape)
        place = np.array([self._delays[half, lag], self._dopplers[row]])
        return place, float(energy[half, row, lag])
