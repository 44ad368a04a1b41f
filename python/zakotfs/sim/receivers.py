# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers by name: the one list that blocks, commands and studies share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import zakotfs_python as native
from ..checks import one_of
from ..plan import Plan

Values = NDArray[np.complex64]


class Truth(NamedTuple):
    """What only a yardstick is given."""

    paths: Sequence[Sequence[native.Path]]  # each frame's
    noise_variance: float


class Detection(NamedTuple):
    symbols: Values
    metrics: NDArray[Any] | None = None
    taps: Values | None = None  # of the first few frames, over `window`
    window: native.TapWindow | None = None


@dataclass(frozen=True)
class Method:
    """A receiver that has only the grids and the plan."""

    label: str
    kernel: Callable[[native.FrameGeometry], native.Receiver]
    tap_window: Callable[[native.FrameGeometry], native.TapWindow]
    pilots: tuple[str, ...] = ("embedded", "spread")

    def detect(
        self, frame: native.FrameGeometry, grids: Values, truth: Truth, tap_frames: int = 0
    ) -> Detection:
        return Detection(*self.kernel(frame)(grids, tap_frames), self.tap_window(frame))


@dataclass(frozen=True)
class Yardstick:
    """A receiver that is told the true channel. It runs in simulations alone."""

    label: str
    run: Callable[[native.FrameGeometry, Values, Truth], Values]

    def detect(
        self, frame: native.FrameGeometry, grids: Values, truth: Truth, tap_frames: int = 0
    ) -> Detection:
        return Detection(self.run(frame, grids, truth))


RECEIVERS: dict[str, Method | Yardstick] = {
    "paper": Method(
        "paper's receiver", native.PaperReceiver, lambda frame: frame.pilot_window, ("embedded",)
    ),
    "turbo": Method("turbo", native.TurboEqualizer, lambda frame: frame.support_window),
    "known": Yardstick(
        "known-channel LMMSE",
        lambda frame, grids, truth: native.KnownChannelEqualizer(frame)(grids, *truth),
    ),
}
DEFAULT_METHOD = "turbo"
METHODS = {name: each for name, each in RECEIVERS.items() if isinstance(each, Method)}
METHOD_NAMES = tuple(sorted(METHODS, key=lambda name: name != DEFAULT_METHOD))


def method_name(method: str) -> str:
    return one_of("method", method, *METHOD_NAMES)


def methods_for(plan: Plan) -> list[str]:
    """Those that can receive all of the plan's UTs."""
    return [
        name for name, each in METHODS.items() if all(ut.pilot in each.pilots for ut in plan.uts)
    ]
