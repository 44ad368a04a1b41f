# SPDX-License-Identifier: GPL-3.0-or-later
"""The stretch of a stream that `zakotfs rx` keeps, to measure and to draw."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..io.datatypes import Block
from ..io.levels import finite
from ..io.streaming import block_sink
from ..plan import Plan
from ..storage import save_figure

_KEPT_FRAMES, _DRAWN_FRAMES = 24, 6
_MOST_SAMPLES = 1 << 21
_STRIDE = 31  # of the samples that the energy is taken from


def _energy(block: Block) -> float:
    return len(block) * float(np.var(finite(block[::_STRIDE]).astype(complex), axis=0).sum())


class Snapshot:
    """Keeps the loudest few frames of each antenna's stream."""

    def __init__(self, graph: gr.top_block, antennas: Sequence[Any], plan: Plan) -> None:
        self._plan = plan
        self._length = max(min(_KEPT_FRAMES * plan.period, _MOST_SAMPLES), 3 * plan.period)
        self._parts: list[Block] = []
        self._loudest: Block = np.zeros((0, len(antennas)), np.complex64)
        self._energy = -1.0
        sink = block_sink(self._take, len(antennas))
        for port, antenna in enumerate(antennas):
            graph.connect(antenna, (sink, port))

    def _take(self, block: Block) -> None:
        self._parts.append(block)
        if sum(map(len, self._parts)) >= self._length:
            self._compare()

    def _compare(self) -> None:
        samples, self._parts = np.concatenate(self._parts)[: self._length], []
        if (energy := _energy(samples)) > self._energy:
            self._loudest, self._energy = samples, energy

    def samples(self) -> Block:
        """For use once the stream has ended."""
        if self._parts:
            self._compare()
        return finite(self._loudest)

    def draw(self, path: Path, search: float) -> None:
        from ..sim.figures import reception_figure  # Matplotlib is slow to load

        samples, length = self.samples(), min(_DRAWN_FRAMES * self._plan.period, _MOST_SAMPLES)
        pieces = (
            samples[start : start + length, [antenna]]
            for start in range(0, len(samples), length)
            for antenna in range(samples.shape[1])
        )
        loudest = max(pieces, key=_energy, default=samples)
        save_figure(reception_figure(self._plan, loudest[:, 0], search), path)
