# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that move samples between a flowgraph and Python."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
from gnuradio import gr

from .datatypes import Block

_WORK_DONE = -1
# GNU Radio holds no reference to a Python block, and crashes if one is collected while connected.
_ALIVE: list[Any] = []
keep_alive = _ALIVE.append
_THREAD = threading.local()


def keep_thread_state() -> None:
    """For a block's thread that calls Python often. Each call would otherwise make a new state for
    the interpreter, with a stack that is mapped and unmapped. Its few pages are never freed."""
    if not vars(_THREAD):
        _THREAD.is_kept = True
        ctypes.pythonapi.PyGILState_Ensure()


@contextmanager
def releasing_blocks(have_stopped: Callable[[], bool]) -> Iterator[None]:
    """Lets go of the blocks made within it, and so of their buffers, which the system limits."""
    earlier = len(_ALIVE)
    try:
        yield
    finally:
        if have_stopped():
            del _ALIVE[earlier:]


@contextmanager
def standard_output() -> Iterator[IO[bytes]]:
    """Standard output for data alone. Meanwhile all text goes to standard error, that of GNU
    Radio's log and of drivers too."""
    sys.stdout.flush()
    stream = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        yield stream
    finally:
        sys.stdout.flush()
        os.dup2(stream.fileno(), 1)
        with suppress(BrokenPipeError):  # the writer has reported it
            stream.close()


class block_source(gr.sync_block):
    """Streams what `open_blocks()` gives. If that raises, the stream ends and `errors` has it."""

    def __init__(self, open_blocks: Callable[[], Iterator[Block]], channels: int = 1) -> None:
        super().__init__("block_source", None, [np.complex64] * channels)
        self._blocks = open_blocks()
        self._rest = np.zeros((0, channels), np.complex64)
        self.errors: list[Exception] = []
        for channel in range(channels):
            self.set_min_output_buffer(channel, 1 << 17)
        keep_alive(self)

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        try:
            while not len(self._rest):
                self._rest = next(self._blocks)
        except StopIteration:
            return _WORK_DONE
        except Exception as error:
            self.errors.append(error)
            return _WORK_DONE
        part, self._rest = self._rest[: len(outputs[0])], self._rest[len(outputs[0]) :]
        for channel, output in enumerate(outputs):
            output[: len(part)] = part[:, channel]
        return len(part)


class block_sink(gr.sync_block):
    """Calls `take` with the samples. If that raises, the stream ends and `errors` has it."""

    def __init__(self, take: Callable[[Block], object], channels: int = 1) -> None:
        super().__init__("block_sink", [np.complex64] * channels, None)
        self._take = take
        self.errors: list[Exception] = []
        keep_alive(self)

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        try:
            self._take(np.stack(inputs, axis=1))
        except Exception as error:
            self.errors.append(error)
            return _WORK_DONE
        return len(inputs[0])
