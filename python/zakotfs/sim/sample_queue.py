# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream that comes in pieces, read in any lengths."""

from collections.abc import Callable, Sequence

import numpy as np

from .scenario import Samples


def as_rows(rows: Sequence[Samples]) -> Samples:
    """As `np.stack`, but one row is not copied."""
    return rows[0][np.newaxis] if len(rows) == 1 else np.stack(rows)


class SampleQueue:
    """`more(count)` gives the next piece, of any length, when `count` samples are lacking. Time is
    the last axis."""

    def __init__(self, more: Callable[[int], Samples]) -> None:
        self._more = more
        self._parts: list[Samples] = []
        self.held = 0

    def read(self, count: int) -> Samples:
        if count and not self.held:
            if (piece := self._more(count)).shape[-1] == count:
                return piece
            self._parts, self.held = [piece], piece.shape[-1]
        while self.held < count or not self._parts:
            self._parts.append(self._more(count - self.held))
            self.held += self._parts[-1].shape[-1]
        parts = [part for part in self._parts if part.size] or self._parts
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        self._parts, self.held = [joined[..., count:]], self.held - count
        return joined[..., :count]
