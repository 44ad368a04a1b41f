# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers by name: the one list that blocks, commands and studies share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import zakotfs_python as native
from ..checks import one_of
from ..plan import Plan
from .channel_matrix import TrueChannel, Values
from .frame import Frame, Layout, Truth
from .user_receivers import Detector, UserFunction

MethodLike = str | Detector
Truths = Mapping[str, Truth]  # of the UTs of a group that are on air


class Detection(NamedTuple):
    symbols: Values  # a row for each frame
    soft_bits: NDArray[np.float32]
    used_truth: bool = False
    taps: Values | None = None  # of the first few frames, over `window`
    window: native.TapWindow | None = None
    bits: NDArray[np.uint8] | None = None  # if they are not those of the nearest points


@dataclass(frozen=True)
class Method:
    """A receiver that has only the grids and the plan."""

    label: str
    kernel: Callable[[native.FrameGeometry], native.Receiver]
    tap_window: Callable[[native.FrameGeometry], native.TapWindow]
    pilots: tuple[str, ...] = ("embedded", "spread")

    def detect(
        self, layouts: Sequence[Layout], grids: Values, truths: Truths, tap_frames: int = 0
    ) -> list[Detection]:
        """For some UTs of one group, as with the other kinds of receiver."""
        received: dict[str, tuple[NDArray[np.float32], object, Values]] = {}
        detections = []
        for layout in layouts:
            kernel = self.kernel(layout.geometry)
            if layout.ut.name not in received:
                received.update(zip(kernel.group, kernel.group_soft_bits(grids), strict=True))
            soft_bits, _, symbols = received[layout.ut.name]
            taps = kernel(grids[:tap_frames], tap_frames)[2]
            detections.append(Detection(symbols, soft_bits, False, taps, kernel.tap_window))
        return detections


@dataclass(frozen=True)
class Reference:
    """A genie-aided receiver, which is given the true channel. It runs in simulations alone."""

    label: str
    run: Callable[[Layout, Values, Truth], tuple[Values, NDArray[np.float32]]]

    def detect(
        self, layouts: Sequence[Layout], grids: Values, truths: Truths, tap_frames: int = 0
    ) -> list[Detection]:
        if layouts[0].is_shared:
            group = ", ".join(layouts[0].plan.group(layouts[0].ut.name))
            raise ValueError(
                f"the {self.label} is for one UT on an allocation, and {group} share theirs; for "
                "the single-user bound, run it on a plan with only one of them"
            )
        (layout,), (truth,) = layouts, truths.values()
        return [Detection(*self.run(layout, grids / np.float32(truth.gain), truth), True)]


@dataclass(frozen=True)
class UsersReceiver:
    function: UserFunction

    def detect(
        self, layouts: Sequence[Layout], grids: Values, truths: Truths, tap_frames: int = 0
    ) -> list[Detection]:
        detections = []
        for layout in layouts:
            layout.used_truth = False
            unscaled = grids / np.float32(truths[layout.ut.name].gain)
            found = self.function.detect(
                [Frame(layout, grid, truths, index) for index, grid in enumerate(unscaled)]
            )
            detections.append(
                Detection(found.symbols, found.soft_bits, layout.used_truth, bits=found.bits)
            )
        return detections


def _soft_bits(
    layout: Layout, symbols: Values, variances: NDArray[np.float64]
) -> NDArray[np.float32]:
    constellation = native.Constellation(layout.ut.bits_per_symbol)
    return constellation.soft_bits(symbols, np.clip(np.nan_to_num(variances), 1e-9, 1e9)).reshape(
        len(symbols), -1
    )


def _with_true_variance(
    layout: Layout, symbols: Values, truth: Truth
) -> tuple[Values, NDArray[np.float32]]:
    return symbols, _soft_bits(
        layout, symbols, np.mean(np.abs(symbols - truth.symbols) ** 2, axis=1)
    )


def _known_lmmse(layout: Layout, grids: Values, truth: Truth) -> tuple[Values, NDArray[np.float32]]:
    if layout.plan.antennas > 1:
        raise ValueError("the receiver known takes one antenna; known-ep takes more")
    return _with_true_variance(
        layout,
        native.KnownChannelEqualizer(layout.geometry)(grids, truth.paths[0], truth.noise_variance),
        truth,
    )


def _known_ep(layout: Layout, grids: Values, truth: Truth) -> tuple[Values, NDArray[np.float32]]:
    paths = [each for frame in zip(*truth.paths, strict=True) for each in frame]
    return native.KnownChannelEp(layout.geometry)(grids, paths, truth.noise_variance)


def _matched_filter_bound(
    layout: Layout, grids: Values, truth: Truth
) -> tuple[Values, NDArray[np.float32]]:
    """Each symbol by its matched filter, with all others known and taken away."""
    frame, found = layout.geometry, []
    for index, sent in enumerate(native.FrameMapper(frame)(truth.symbols)):
        matched, energy = np.zeros(frame.bins, complex), 1e-30
        for grid, paths in zip(grids[index].reshape(-1, 1, frame.bins), truth.paths, strict=True):
            channel = TrueChannel(frame, paths[index])
            matched += channel.apply(grid - channel.apply(sent), adjoint=True)[0]
            energy += float(np.sum(np.abs(channel.taps) ** 2))
        found.append(matched[layout.data_mask.ravel()] / (energy * frame.data_amplitude))
    return _with_true_variance(layout, np.asarray(truth.symbols + found, np.complex64), truth)


RECEIVERS: dict[str, Method | Reference] = {
    "paper": Method(
        "paper's receiver", native.PaperReceiver, lambda frame: frame.pilot_window, ("embedded",)
    ),
    "turbo": Method("turbo", native.TurboEqualizer, lambda frame: frame.support_window),
    "known": Reference("known-channel LMMSE", _known_lmmse),
    "known-ep": Reference("known-channel EP", _known_ep),
    "mf-bound": Reference("matched-filter bound", _matched_filter_bound),
}
DEFAULT_METHOD = "turbo"
METHODS = {name: each for name, each in RECEIVERS.items() if isinstance(each, Method)}
METHOD_NAMES = tuple(sorted(METHODS, key=lambda name: name != DEFAULT_METHOD))


def detector(receiver: str | UserFunction) -> Method | Reference | UsersReceiver:
    return RECEIVERS[receiver] if isinstance(receiver, str) else UsersReceiver(receiver)


def method_name(method: str) -> str:
    return one_of("method", method, *METHOD_NAMES)


def methods_for(plan: Plan) -> list[str]:
    """Those that can receive all of the plan's UTs."""
    return [
        name for name, each in METHODS.items() if all(ut.pilot in each.pilots for ut in plan.uts)
    ]


def is_users(method: MethodLike) -> bool:
    return callable(method) or ":" in str(method)


def receiver_kernel(plan: Plan, ut: str, method: MethodLike) -> native.Receiver:
    if not is_users(method):
        return METHODS[method_name(str(method))].kernel(plan.geometry(ut))
    function, layout = UserFunction.of(method), Layout(plan, ut)
    shape = (plan.antennas,) * (plan.antennas > 1) + layout.pilot.shape
    return native.CallbackReceiver(
        layout.geometry, lambda grid: function(Frame(layout, grid.reshape(shape)))
    )
