# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that runs a kernel which takes any input and gives whole pieces."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..io.streaming import keep_alive, keep_thread_state

Samples = NDArray[np.complex64]


class Piecewise(Protocol):
    def push(self, samples: Samples) -> None: ...
    def pull(self) -> Samples | None:
        """None asks for more input."""


class piecewise_block(gr.basic_block):
    """Each run has a new kernel. Samples are flat for one port, and else have a row for each."""

    def __init__(self, name: str, make: Callable[[], Piecewise], ports: int = 1) -> None:
        super().__init__(name, [np.complex64] * ports, [np.complex64] * ports)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._make, self._used = make, False
        self._renew()
        keep_alive(self)

    def _renew(self) -> None:
        self.kernel: Any = self._make()
        self._rest: Samples = np.zeros((1, 0), np.complex64)
        self._starved = False

    def start(self) -> bool:
        keep_thread_state()
        if self._used:
            self._renew()
        self._used = True
        return True

    def forecast(self, wanted: int, inputs: int) -> list[int]:
        return [int(self._starved)] * inputs

    def general_work(self, inputs: Sequence[Samples], outputs: Sequence[Samples]) -> int:
        available, room = min(map(len, inputs)), len(outputs[0])
        taken = written = 0
        self._starved = False
        while written < room and not self._starved:
            if self._rest.size:
                part, self._rest = self._rest[:, : room - written], self._rest[:, room - written :]
                for output, row in zip(outputs, part, strict=True):
                    output[written : written + row.size] = row
                written += part.shape[1]
            elif (piece := self.kernel.pull()) is not None:
                self._rest = np.atleast_2d(piece)
            elif taken < available:
                rows = [each[:available] for each in inputs]
                self.kernel.push(np.stack(rows) if len(rows) > 1 else rows[0])
                taken = available
            else:
                self._starved = True
        self.consume_each(taken)
        return written
