# SPDX-License-Identifier: GPL-3.0-or-later
"""A file that is being received: which of its bytes have come, and whether it is whole."""

import bisect
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..storage import named_errors, replacing

_MOST_ATTEMPTS = 3  # at a file that fails its CRC


@dataclass
class ReceivedFile:
    """A file on disk, with zeros where its packets have not come."""

    path: Path
    size: int
    crc: int
    _edges: list[int] = field(default_factory=list)  # of the byte ranges held: start, end, start...

    def __post_init__(self) -> None:
        self.is_whole = False  # its CRC has matched, and it has been flushed to the disk
        self.fails_crc = False
        self._attempts = 1
        self._identity: tuple[int, ...] = ()

    def create(self) -> None:
        """A file that is there already is kept under a numbered backup name."""
        with replacing(self.path) as new, new.open("wb") as file:
            file.truncate(self.size)
        self._identity = self._identify()[:2]

    def _identify(self) -> tuple[int, ...]:
        status = self.path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns

    @property
    def is_in_place(self) -> bool:
        """False once it has been moved, removed or replaced, or edited after it became whole."""
        identity = self._identity
        try:
            return self._identify()[: len(identity)] == identity
        except (FileNotFoundError, NotADirectoryError):
            return False

    def write(self, offset: int, data: bytes) -> None:
        """A file that has failed its CRC starts again. One that lacks nothing is left alone."""
        if self.fails_crc and self._attempts < _MOST_ATTEMPTS:
            self._edges, self.fails_crc, self._attempts = [], False, self._attempts + 1
        if not data or self.is_complete:
            return
        with named_errors(self.path), self.path.open("r+b") as file:
            file.seek(offset)
            file.write(data)
        end = offset + len(data)
        low, high = bisect.bisect_left(self._edges, offset), bisect.bisect_right(self._edges, end)
        self._edges[low:high] = [offset] * (low % 2 == 0) + [end] * (high % 2 == 0)

    def each_gap(self) -> Iterator[range]:
        edges = [0, *self._edges, self.size]
        return filter(None, map(range, edges[::2], edges[1::2]))

    @property
    def gaps(self) -> list[range]:
        return list(self.each_gap())

    @property
    def missing_bytes(self) -> int:
        return sum(map(len, self.each_gap()))

    @property
    def is_complete(self) -> bool:
        """Whether every byte has come, right or wrong."""
        return not self.size or self._edges == [0, self.size]

    def check(self) -> None:
        """Once every byte has come, reads the file back for its CRC and flushes it to the disk."""
        if not self.is_complete or self.is_whole or self.fails_crc or not self.is_in_place:
            return
        with named_errors(self.path), self.path.open("rb") as file:
            crc = 0
            while block := file.read(1 << 20):
                crc = zlib.crc32(block, crc)
            os.fsync(file.fileno())
            self._identity = self._identify()[: 2 + (crc == self.crc)]
        self.is_whole, self.fails_crc = crc == self.crc, crc != self.crc

    @property
    def intact(self) -> bool:
        """Whether the whole file has come, with the sender's CRC, and has reached the disk."""
        self.check()
        return self.is_whole
