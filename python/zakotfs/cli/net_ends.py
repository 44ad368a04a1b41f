# SPDX-License-Identifier: GPL-3.0-or-later
"""The processes of `zakotfs testbed --net`."""

import fcntl
import json
import os
import select
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..sim.scenario import Samples

_SAMPLE_BYTES = np.dtype(np.complex64).itemsize
_PAGE = 4096  # bytes, the least that a pipe holds
_HEARD_BYTES = 1 << 17  # that may wait for a slow receiver before the air does too


class End:
    """One `zakotfs net --pipe`, run by the words of `line`, as the air sees it.

    Until its first samples have come it is switched off: it sends zeros, and hears nothing. Then
    the air waits for it. The pipe for its samples holds at most `queue` of them, and it
    reads a `piece` of them at a time.

    Attributes:
        held: the samples that this pipe holds, which are part of the radio's queue.
        states: by UT, the last state that it has logged.
    """

    def __init__(self, name: str, line: Sequence[str], queue: float, piece: int) -> None:
        self.name, self._line, self._piece = name, line, piece
        pages = min(max(1, int(queue * _SAMPLE_BYTES / _PAGE)), 256)  # a user's limit
        self.held = _PAGE * (1 << (pages.bit_length() - 1)) // _SAMPLE_BYTES
        self._process: subprocess.Popen[bytes] | None = None
        self.is_on = False
        self.states: dict[str, str] = {}

    def start(self) -> None:
        self._log, writing = os.pipe()
        os.set_blocking(self._log, False)
        self._unparsed = b""
        try:
            self._process = process = subprocess.Popen(
                [*self._line, "--pipe", f"--log=/dev/fd/{writing}"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[writing],
            )
        finally:
            os.close(writing)
        assert process.stdin and process.stdout
        self._heard, self._sent = process.stdin.fileno(), process.stdout.fileno()
        fcntl.fcntl(self._sent, fcntl.F_SETPIPE_SZ, self.held * _SAMPLE_BYTES)
        fcntl.fcntl(self._heard, fcntl.F_SETPIPE_SZ, _HEARD_BYTES)

    def stop(self) -> None:
        """As a power cut would."""
        if self._process:
            with self._process:
                self._process.kill()
            os.close(self._log)
        self._process, self.is_on, self.states = None, False, {}

    def comes_on(self, timeout: float = 0.0) -> bool:
        """Whether it has just begun to send, or does within `timeout` seconds."""
        if self.is_on or not select.select([self._sent], [], [], timeout)[0]:
            return False
        self.is_on = True
        return True

    def _failure(self) -> RuntimeError:
        assert self._process
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        return RuntimeError(f"{self.name} has ended, with status {self._process.returncode}")

    def sent(self) -> Samples:
        samples = np.zeros(self._piece, np.complex64)
        rest = memoryview(samples.view(np.uint8).data)
        while self.is_on and rest:
            if not (count := os.readv(self._sent, [rest])):
                raise self._failure()
            rest = rest[count:]
        return samples

    def hear(self, rows: Samples) -> None:
        rest = np.ascontiguousarray(rows.T).ravel().view(np.uint8).data
        try:
            while self.is_on and rest:
                rest = rest[os.write(self._heard, rest) :]
        except BrokenPipeError:
            raise self._failure() from None

    def news(self) -> list[dict[str, Any]]:
        """What it has logged since the last call."""
        try:
            self._unparsed += os.read(self._log, 1 << 16)
        except BlockingIOError:
            return []
        *lines, self._unparsed = self._unparsed.split(b"\n")
        entries = [json.loads(line) for line in lines]
        self.states |= {entry["ut"]: entry["state"] for entry in entries}
        return entries
