# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes that are sent as they come, and whose length nobody knows. docs/air-format.md has the
packets."""

import bisect
import math
import os
import secrets
import select
import struct
import threading
import time
from collections.abc import Iterator
from itertools import pairwise
from typing import IO

from .. import zakotfs_python as native
from ..checks import whole
from ..control.reports import MOST_GAPS, Acknowledgement

STREAM_MARKER = b"\xff\xdc\xdc\x01"
# The stream's name, the packet's number, how many before it may yet come, and whether it ends.
_HEADER = struct.Struct(">IIH?")
_WINDOW = 2 * MOST_GAPS  # packets, so that one report can list every gap
_MOST_PACKETS = (1 << 32) - 2
_IDLE_TIME = 0.02  # s without input, after which the sender looks round
_BETWEEN_REPEATS = 0.3  # s, in which a report can tell of a packet that was sent
_END_COPIES = 3  # where nothing is acknowledged


class SentStream:
    """The packets of what can be read from a file descriptor, as it comes.

    Args:
        descriptor: it is read to its end, and not closed.
        packet_bytes: the most data in a packet.
        repeat: how often each packet is sent, if the stream is not acknowledged.
        acknowledged: packets are sent again until `acknowledge` has been told of them.
        keep_alive: empty packets are sent while there is no input, to push the others through.
    """

    def __init__(
        self,
        descriptor: int,
        packet_bytes: int,
        repeat: int = 1,
        acknowledged: bool = False,
        keep_alive: bool = False,
    ) -> None:
        most = native.LONGEST_PAYLOAD - _HEADER.size - len(STREAM_MARKER)
        if not 1 <= whole("packet_bytes", packet_bytes) <= most:
            raise ValueError(f"packet_bytes must lie between 1 and {most}, not {packet_bytes}")
        self._descriptor, self._packet_bytes = descriptor, packet_bytes
        self._repeat, self._is_acknowledged, self._keep_alive = repeat, acknowledged, keep_alive
        self._name, self._count, self._has_ended = secrets.randbits(32), 0, False
        self._held: dict[int, tuple[bytes, float]] = {}  # by number, with when each was last sent
        self._lock = threading.Lock()
        self.acknowledged = 0  # packets

    @property
    def is_idle(self) -> bool:
        """Whether it waits for input, and for nothing else."""
        return not (self._held or self._has_ended)

    @property
    def is_whole(self) -> bool:
        """Whether the input has ended, and the base station has all of it."""
        with self._lock:
            return self._has_ended and not self._held

    def acknowledge(self, stream: Acknowledgement | None) -> None:
        """Takes what a report says of the `stream`, in packets."""
        if stream and stream.crc == self._name:
            with self._lock:
                for number in [each for each in self._held if each < stream.size]:
                    if bisect.bisect_right(stream.missing, number) % 2 == 0:
                        del self._held[number]
                        self.acknowledged += 1

    def packets(self) -> Iterator[bytes | None]:
        """Gives None for each short while in which there was nothing to send."""
        while not self.is_whole:
            if overdue := self._overdue():
                yield overdue
            may_read = not self._has_ended and self._count - self._oldest() < _WINDOW - 1
            watched = [self._descriptor] * may_read
            if select.select(watched, [], [], 0 if overdue else _IDLE_TIME)[0]:
                yield from self._fresh(os.read(self._descriptor, self._packet_bytes))
            elif not overdue:
                yield self._packet(self._count, b"", False) if self._keep_alive else None

    def _oldest(self) -> int:
        with self._lock:
            return next(iter(self._held), self._count)

    def _packet(self, number: int, data: bytes, is_end: bool) -> bytes:
        behind = max(0, number - self._oldest())
        return STREAM_MARKER + _HEADER.pack(self._name, number, behind, is_end) + data

    def _fresh(self, data: bytes) -> list[bytes]:
        if (number := self._count) == _MOST_PACKETS:
            raise RuntimeError(f"a stream has at most {_MOST_PACKETS} packets")
        with self._lock:
            if self._is_acknowledged:
                self._held[number] = data, time.monotonic()
            self._count, self._has_ended = number + 1, not data
        copies = 1 if self._is_acknowledged else self._repeat * (1 if data else _END_COPIES)
        return [self._packet(number, data, not data)] * copies

    def _overdue(self) -> bytes | None:
        with self._lock:
            now = time.monotonic()
            number = min(self._held, key=lambda each: self._held[each][1], default=-1)
            data, sent = self._held.get(number, (b"", math.inf))
            if now - sent < _BETWEEN_REPEATS:
                return None
            self._held[number] = data, now
        return self._packet(number, data, not data)


def stream_name(payload: bytes) -> int | None:
    """The name of the stream that `payload` belongs to, if it is a stream's packet."""
    if not payload.startswith(STREAM_MARKER) or len(payload) < len(STREAM_MARKER) + _HEADER.size:
        return None
    name, number, behind, _ = _HEADER.unpack_from(payload, len(STREAM_MARKER))
    return int(name) if behind <= min(number, _WINDOW - 1) and number <= _MOST_PACKETS else None


class ReceivedStream:
    """Writes a stream's bytes in order, each as soon as no earlier one can come.

    Args:
        name: as `stream_name` gives it.
        output: is flushed after each packet.
        label: what the output is called.

    Attributes:
        size: the bytes written.
        lost: the packets that never came, and were left out.
        has_ended: whether the sender's input has ended, and nothing more is awaited.
    """

    def __init__(self, name: int, output: IO[bytes], label: str) -> None:
        self._name, self._output, self.label = name, output, label
        self._next = 0
        self._early: dict[int, tuple[bytes, bool]] = {}
        self._lock = threading.Lock()
        self.size = self.lost = 0
        self.has_ended = False

    @property
    def is_complete(self) -> bool:
        """Whether it has ended with nothing lost."""
        return self.has_ended and not self.lost

    def take(self, payload: bytes) -> None:
        """`payload` is one of this stream's packets."""
        _, number, behind, is_end = _HEADER.unpack_from(payload, len(STREAM_MARKER))
        data, ready = payload[len(STREAM_MARKER) + _HEADER.size :], []
        with self._lock:
            if (data or is_end) and number >= self._next:
                self._early[number] = data, is_end
            for each in sorted(self._early):
                if each > max(self._next, number - behind):
                    break
                self.lost += each - self._next
                self._next = each + 1
                ready.append(self._early.pop(each))
        for data, is_end in ready:
            self._output.write(data)
            self._output.flush()
            self.size += len(data)
            self.has_ended |= is_end

    def acknowledgement(self) -> Acknowledgement:
        """Its size and gaps count packets, and its CRC is the stream's name."""
        with self._lock:
            had = [self._next - 1, *sorted(self._early)]
        gaps = [(last + 1, first) for last, first in pairwise(had) if first > last + 1]
        return Acknowledgement(had[-1] + 1, self._name, tuple(edge for gap in gaps for edge in gap))
