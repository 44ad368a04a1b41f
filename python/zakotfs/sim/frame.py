# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user's detector is given: one frame of one UT."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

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
    """One received frame, as a detector of your own is given it.

    The model is grid = H (pilot + data_amplitude * the symbols on data_mask) + noise. `grid` is
    complex and (M, N), or (antennas, M, N); `pilot`, `data_mask` and `pilot_mask` are (M, N).
    `points` is the constellation, of unit energy. Where UTs share the allocation, the grid is their
    sum, and `group` names them.

    A detector returns the data symbols in the order of `grid[data_mask]`, or those and the variance
    of their error. The module makes the frames, from these arguments.

    Args:
        layout: What all of the UT's frames have in common.
        grid: The matched filter's output.
        truth: The true paths, noise and symbols, in a simulation.
        index: The frame's number within `truth`.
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
        """The same grid as a frame of `ut`, another UT of the group, with its pilot and channel."""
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
        """The estimate of H, which has `dense()`, `sparse()`, `operator()` and `taps`.

        H is MN x MN, and acts on flat grids in the order k * N + l.

        Args:
            method: "turbo" uses the data too; "paper" reads the pilot alone.
            antenna: The base station's antenna, counted from 0.
        """
        return self._estimate(method, antenna)[0]

    def estimated_noise_variance(self, method: str = "turbo", antenna: int = 0) -> float:
        """The noise variance on each bin, as `method` estimates it at `antenna`."""
        return self._estimate(method, antenna)[1]

    def _genie(self) -> Mapping[str, Truth]:
        if self._truths is None:
            raise ValueError(
                "the true channel and noise are known in simulate() alone, and not in a flowgraph"
            )
        self._detectors_layout.used_truth = True
        return self._truths

    def true_paths(self, antenna: int = 0) -> Sequence[native.Path]:
        """The true paths to `antenna`, as a list of `kernels.Path`.

        The true values are known only in `simulate`, which marks a detector that uses any of them
        as genie-aided.
        """
        truth = self._genie().get(self.ut.name)
        return truth.paths[antenna][self._index] if truth else [native.Path(0, 0, 0)]

    def true_channel(self, antenna: int = 0) -> EffectiveChannel:
        """The true H to `antenna`, in the form that `estimated_channel` gives."""
        return TrueChannel(self._layout.geometry, self.true_paths(antenna))

    def true_noise_variance(self) -> float:
        """The true noise variance on each bin."""
        return self._genie()[self._detectors_layout.ut.name].noise_variance


class Frames(Sequence[Frame]):
    """What a batched detector is given: consecutive frames of one UT, each a `Frame`.

    Args:
        frames: At least one.

    Attributes:
        grids: (frames, M, N), or (frames, antennas, M, N) with several antennas.
        plan, ut, group, points, pilot, data_mask, pilot_mask, data_amplitude: As each frame's.
    """

    def __init__(self, frames: Sequence[Frame]) -> None:
        self._frames, first = frames, frames[0]
        self.grids: Values = np.array([each.grid for each in frames])
        self.plan, self.ut, self.group = first.plan, first.ut, first.group
        self.points, self.pilot = first.points, first.pilot
        self.data_mask, self.pilot_mask = first.data_mask, first.pilot_mask
        self.data_amplitude = first.data_amplitude

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: Any) -> Any:
        return self._frames[index]
