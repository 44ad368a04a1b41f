# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's function as a receiver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import zakotfs_python as native
from .channel_matrix import Values
from .frame import Frame, Frames
from .user_code import UserCode
from .user_code import load_function as load_function

Detector = Callable[[Frame], Any]
_LARGEST_RATIO = 1e4  # a detector that is certain may return infinities


@dataclass(frozen=True)
class Llrs:
    """What a detector returns in place of symbols, if it has each bit's log-likelihood ratio.

    Args:
        values: log P(1) / P(0), of shape (symbols, bits per symbol) or flat, and with a first
            axis of frames from a batched detector. A symbol's bits are its index in
            `frame.points`, the highest first.
    """

    values: ArrayLike


def batched(function: Callable[[Frames], Any]) -> Detector:
    """Marks a detector that takes many frames at once, as a neural network does.

    Args:
        function: It is given a `Frames`, and returns what a detector of one frame would, with a
            first axis of frames.
    """

    @wraps(function)
    def detector(frames: Any) -> Any:
        return function(frames)

    detector.takes_batches = True  # type: ignore[attr-defined]
    return detector


class Found(NamedTuple):
    """Each has a row for each frame."""

    symbols: Values
    variances: NDArray[np.float64]
    soft_bits: NDArray[np.float32]
    bits: NDArray[np.uint8]


class UserFunction(UserCode):
    """A detector, or the text that names one."""

    role = "receiver"

    def __call__(self, frame: Frame) -> tuple[Values, float]:
        """Symbols, and their error variance: by default their distance from the nearest points."""
        found = self.detect([frame])
        return found.symbols[0], float(found.variances[0])

    def detect(self, frames: Sequence[Frame]) -> Found:
        function = self.load()
        if getattr(getattr(function, "func", function), "takes_batches", False):
            return self._read(self.call(function, Frames(frames)), frames[0], (len(frames),))
        each = [self._read(self.call(function, frame), frame, ()) for frame in frames]
        return Found(*map(np.concatenate, zip(*each, strict=True)))

    def _shaped(
        self, values: NDArray[Any], batch: tuple[int, ...], wanted: str, *shapes: tuple[int, ...]
    ) -> NDArray[Any]:
        """As rows, if a frame's values have one of `shapes`, apart from axes of length 1."""
        sizes = [[size for size in (*batch, *shape) if size != 1] for shape in shapes]
        if list(values.squeeze().shape) not in sizes or not np.isfinite(values).all():
            raise ValueError(
                f"receiver {self.name!r} must return {wanted}"
                + (f" for each of {batch[0]} frames" if batch else "")
                + f", and gave an array of shape {values.shape}"
            )
        return values.reshape(batch[0] if batch else 1, -1)

    def _read(self, result: Any, frame: Frame, batch: tuple[int, ...]) -> Found:
        count, depth = int(frame.data_mask.sum()), frame.ut.bits_per_symbol
        constellation = native.Constellation(depth)
        if isinstance(result, Llrs):
            values = np.clip(np.asarray(result.values, np.float32), -_LARGEST_RATIO, _LARGEST_RATIO)
            wanted = f"{count} x {depth} LLRs with no NaN"
            ratios = self._shaped(values, batch, wanted, (count, depth), (count * depth,))
            # The symbols' means and variance under those bits, for a flowgraph.
            means, total = constellation.posterior(np.zeros(len(ratios) * count), 1e9, ratios)
            variances = np.full(len(ratios), max(total / means.size, 1e-9))
            return Found(means.reshape(-1, count), variances, ratios, (ratios > 0).view(np.uint8))
        found, variance = result if isinstance(result, tuple) else (result, None)
        symbols = np.asarray(found, np.complex64)
        if symbols.shape == (*batch, *frame.data_mask.shape):
            symbols = symbols[..., frame.data_mask]
        symbols = self._shaped(symbols, batch, f"{count} finite symbols, or zakotfs.Llrs", (count,))
        bits = constellation.hard_bits(symbols).reshape(len(symbols), -1)
        if variance is None:
            variance = np.abs(symbols - constellation.modulate(bits).reshape(symbols.shape)) ** 2
        variance = np.asarray(variance, float)
        if variance.size > 1 and variance.size % len(symbols):
            raise ValueError(
                f"receiver {self.name!r} must return one variance, or some for each frame, and "
                f"gave an array of shape {variance.shape}"
            )
        rows = variance.reshape(min(variance.size, len(symbols)), -1).mean(axis=1)
        variances = np.clip(np.nan_to_num(np.broadcast_to(rows, len(symbols))), 1e-9, 1e9)
        soft_bits = constellation.soft_bits(symbols, variances).reshape(bits.shape)
        return Found(symbols, variances, soft_bits, bits)
