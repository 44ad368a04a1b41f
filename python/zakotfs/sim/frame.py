# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user's detector is given: one frame of one UT."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import zakotfs_python as native
from ..checks import one_of
from ..plan import Plan
from .channel_matrix import EffectiveChannel, TrueChannel, Values


class Truth(NamedTuple):
    """What only a yardstick is given."""

    paths: Sequence[Sequence[Sequence[native.Path]]]  # by antenna, then by frame
    noise_variance: float
    symbols: Values  # a row for each frame


class Layout:
    """What all of a UT's frames share, and the kernels that serve them."""

    def __init__(self, plan: Plan, ut: str) -> None:
        self.plan, self.ut, self.geometry = plan, plan.ut(ut), plan.geometry(ut)
        self.points = plan.points(ut)
        self.pilot = native.FrameMapper(self.geometry)(np.zeros(self.geometry.data_symbols))[0]
        self.data_mask = np.zeros(self.pilot.shape, bool)
        self.data_mask[self.geometry.data_rows] = True
        self.used_truth = False
        self._estimators: dict[str, native.Receiver] = {}

    @cached_property
    def _one_antenna(self) -> native.FrameGeometry:
        return self.plan.replace(antennas=1).geometry(self.ut.name)

    def estimator(self, method: str) -> native.Receiver:
        kinds = {"turbo": native.TurboEqualizer, "paper": native.PaperReceiver}
        if method not in self._estimators:
            self._estimators[method] = kinds[one_of("method", method, *kinds)](self._one_antenna)
        return self._estimators[method]


class Frame:
    """grid = H (pilot + data_amplitude * the symbols on data_mask) + noise.

    A detector returns the data symbols, of unit energy and in the order of `grid[data_mask]`; or
    those and the variance of their error. With several antennas `grid` has one for each.
    """

    def __init__(
        self, layout: Layout, grid: Values, truth: Truth | None = None, index: int = 0
    ) -> None:
        self._layout, self._truth, self._index = layout, truth, index
        self._estimates: dict[tuple[str, int], tuple[EffectiveChannel, float]] = {}
        self.plan, self.ut, self.grid = layout.plan, layout.ut, grid
        self.points: Values = layout.points
        self.pilot: Values = layout.pilot
        self.data_mask: NDArray[np.bool_] = layout.data_mask
        self.pilot_mask: NDArray[np.bool_] = (
            np.abs(layout.pilot) > 0 if self.ut.pilot == "embedded" else layout.data_mask
        )
        self.data_amplitude = layout.geometry.data_amplitude

    def _estimate(self, method: str, antenna: int) -> tuple[EffectiveChannel, float]:
        if (method, antenna) not in self._estimates:
            kernel = self._layout.estimator(method)
            _, metrics, taps = kernel(self.grid.reshape(-1, self.ut.bins)[antenna], 1)
            channel = EffectiveChannel(self._layout.geometry, taps[0], kernel.tap_window)
            self._estimates[method, antenna] = channel, float(metrics["noise_variance"][0])
        return self._estimates[method, antenna]

    def estimated_channel(self, method: str = "turbo", antenna: int = 0) -> EffectiveChannel:
        """By the turbo receiver, which uses the data too, or the "paper"'s pilot read-off."""
        return self._estimate(method, antenna)[0]

    def estimated_noise_variance(self, method: str = "turbo", antenna: int = 0) -> float:
        return self._estimate(method, antenna)[1]

    def _told(self) -> Truth:
        if self._truth is None:
            raise ValueError(
                "the true channel and noise are known in simulate() alone, and not in a flowgraph"
            )
        self._layout.used_truth = True
        return self._truth

    def true_paths(self, antenna: int = 0) -> Sequence[native.Path]:
        """A detector that calls this or another true_ method is marked so in the results."""
        return self._told().paths[antenna][self._index]

    def true_channel(self, antenna: int = 0) -> EffectiveChannel:
        return TrueChannel(self._layout.geometry, self.true_paths(antenna))

    def true_noise_variance(self) -> float:
        return self._told().noise_variance
