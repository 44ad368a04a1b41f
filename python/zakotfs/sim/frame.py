# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user's detector is given: one frame of one UT."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import zakotfs_python as native
from ..checks import one_of
from ..plan import Plan
from .channel_matrix import EffectiveChannel, TrueChannel, Values


class Truth(NamedTuple):
    """What only a reference receiver is given, of one UT."""

    paths: Sequence[Sequence[Sequence[native.Path]]]  # by antenna, then by frame
    noise_variance: float
    symbols: Values  # a row for each frame
    gain: float = 1.0  # of the front end: the grids are this times what the paths and noise make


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
        self._others: dict[str, Layout] = {}

    def of(self, ut: str) -> "Layout":
        """The layout of a UT that shares this one's allocation."""
        name = self.plan.ut(ut).name
        if name not in self.plan.group(self.ut.name):
            raise ValueError(f"{name} does not share the allocation of {self.ut.name}")
        if name not in self._others:
            self._others[name] = Layout(self.plan, name)
        return self._others[name]

    @property
    def is_shared(self) -> bool:
        return len(self.plan.group(self.ut.name)) > 1

    @cached_property
    def _estimators_frame(self) -> native.FrameGeometry:
        """One antenna is estimated at a time, unless it takes all to tell a group's UTs apart."""
        if self.is_shared:
            return self.geometry
        timeline = native.Timeline(self.plan.sample_rate, self.plan.period)
        return native.FrameGeometry(self.ut.native_config(), timeline)

    def estimator(self, method: str) -> native.Receiver:
        kinds = {"turbo": native.TurboEqualizer, "paper": native.PaperReceiver}
        if method not in self._estimators:
            self._estimators[method] = kinds[one_of("method", method, *kinds)](
                self._estimators_frame
            )
        return self._estimators[method]


class Frame:
    """grid = H (pilot + data_amplitude * the symbols on data_mask) + noise.

    A detector returns the data symbols, of unit energy and in the order of `grid[data_mask]`; or
    those and the variance of their error. With several antennas `grid` has one for each. Where
    UTs share the allocation, the grid is their sum: `group` names them, and `of` gives their views.
    """

    def __init__(
        self,
        layout: Layout,
        grid: Values,
        truth: Truth | Mapping[str, Truth] | None = None,
        index: int = 0,
    ) -> None:
        self._layout, self._index = layout, index
        self._truths = {layout.ut.name: truth} if isinstance(truth, Truth) else truth
        self._detectors_layout = layout
        self.group = layout.plan.group(layout.ut.name)
        self._estimates: dict[tuple[str, int], tuple[EffectiveChannel, float]] = {}
        self.plan, self.ut, self.grid = layout.plan, layout.ut, grid
        self.points: Values = layout.points
        self.pilot: Values = layout.pilot
        self.data_mask: NDArray[np.bool_] = layout.data_mask
        self.pilot_mask: NDArray[np.bool_] = (
            np.abs(layout.pilot) > 0 if self.ut.pilot == "embedded" else layout.data_mask
        )
        self.data_amplitude = layout.geometry.data_amplitude

    def of(self, ut: str) -> "Frame":
        """The same grid as a frame of another UT of the group, with its pilot and channel."""
        other = Frame(self._layout.of(ut), self.grid, self._truths, self._index)
        other._detectors_layout = self._detectors_layout
        return other

    def _estimate(self, method: str, antenna: int) -> tuple[EffectiveChannel, float]:
        if (method, antenna) not in self._estimates:
            kernel = self._layout.estimator(method)
            rows = self.grid.reshape(-1, self.ut.bins)
            heard = rows[antenna]
            if self._layout.is_shared:  # a receiver gives the first antenna's taps
                heard = np.roll(rows, -antenna, 0).ravel()
            _, metrics, taps = kernel(heard, 1)
            channel = EffectiveChannel(self._layout.geometry, taps[0], kernel.tap_window)
            self._estimates[method, antenna] = channel, float(metrics["noise_variance"][0])
        return self._estimates[method, antenna]

    def estimated_channel(self, method: str = "turbo", antenna: int = 0) -> EffectiveChannel:
        """By the turbo receiver, which uses the data too, or the "paper"'s pilot read-off."""
        return self._estimate(method, antenna)[0]

    def estimated_noise_variance(self, method: str = "turbo", antenna: int = 0) -> float:
        return self._estimate(method, antenna)[1]

    def _genie(self) -> Mapping[str, Truth]:
        if self._truths is None:
            raise ValueError(
                "the true channel and noise are known in simulate() alone, and not in a flowgraph"
            )
        self._detectors_layout.used_truth = True
        return self._truths

    def true_paths(self, antenna: int = 0) -> Sequence[native.Path]:
        """A detector that calls this or another true_ method is marked so in the results."""
        truth = self._genie().get(self.ut.name)
        return truth.paths[antenna][self._index] if truth else [native.Path(0, 0, 0)]

    def true_channel(self, antenna: int = 0) -> EffectiveChannel:
        return TrueChannel(self._layout.geometry, self.true_paths(antenna))

    def true_noise_variance(self) -> float:
        return self._genie()[self._detectors_layout.ut.name].noise_variance
