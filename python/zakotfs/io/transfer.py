# SPDX-License-Identifier: GPL-3.0-or-later
"""Files as packets. Each packet says where its bytes belong, so a lost one leaves just a gap."""

import bisect
import os
import re
import shutil
import struct
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from .. import zakotfs_python as native
from ..checks import whole
from ..control.reports import MOST_GAPS, Acknowledgement
from ..storage import named_errors, replacing

PACKET_BYTES = 512
_HEADER = struct.Struct(">III")  # offset, the file's size, the file's CRC-32
_MARKER = b"\xff\xdc\xdc\x00"  # begins no text in UTF-8, UTF-16, UTF-32 or a code page
_SURELY_NO_TEXT = 1 << 24  # a smaller size begins with a zero byte
_TEXT = re.compile(rb"[\t\n\r -~]*")
_LARGEST_FILE = (1 << 32) - 1


def _crc(file: IO[bytes]) -> int:
    file.seek(0)
    crc = 0
    while block := file.read(1 << 20):
        crc = zlib.crc32(block, crc)
    return crc


def _open_seekable(path: str | os.PathLike[str]) -> IO[bytes]:
    """Every packet names the size and CRC, so a pipe must be read to its end first."""
    file = open(path, "rb")  # noqa: SIM115 (the packets' generator closes it)
    if file.seekable():
        return file
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    with file:
        shutil.copyfileobj(file, copy)
    return copy


class SentFile:
    """A file's packets. In air format 2 they are `marked` as a file's."""

    def __init__(
        self, path: str | os.PathLike[str], packet_bytes: int = PACKET_BYTES, marked: bool = False
    ) -> None:
        self._marker = _MARKER if marked else b""
        self._packet_bytes = packet_bytes = whole("packet_bytes", packet_bytes)
        most = native.LONGEST_PAYLOAD - _HEADER.size - len(self._marker)
        if not 1 <= packet_bytes <= most:
            raise ValueError(f"packet_bytes must lie between 1 and {most}, not {packet_bytes}")
        self._file = _open_seekable(path)
        self.size = self._file.seek(0, os.SEEK_END)
        if self.size > _LARGEST_FILE:
            self._file.close()
            raise ValueError(f"{path}: larger than the limit of 4 GiB")
        self.crc = _crc(self._file)
        self._offsets = range(0, max(self.size, 1), packet_bytes)
        self._missing: tuple[int, ...] | None = None

    def _packet(self, offset: int) -> bytes:
        self._file.seek(offset)
        data = self._file.read(min(self._packet_bytes, self.size - offset))
        return self._marker + _HEADER.pack(offset, self.size, self.crc) + data

    def repeated(self, times: int) -> Iterator[bytes]:
        with self._file:
            for _ in range(times):
                yield from map(self._packet, self._offsets)

    def acknowledge(self, file: Acknowledgement | None) -> None:
        """Takes what the base station's latest report says."""
        self._missing = (
            file.missing if file and (file.size, file.crc) == (self.size, self.crc) else None
        )

    @property
    def is_whole(self) -> bool:
        return self._missing == ()

    @property
    def unacknowledged(self) -> int:
        """Bytes, but for gaps beyond those that a report has room for."""
        edges = (0, self.size) if self._missing is None else self._missing
        return sum(edges[1::2]) - sum(edges[::2])

    def until_whole(self) -> Iterator[bytes]:
        """Goes round and round what is missing. The allocation is the UT's anyway, so it needs no
        timer."""
        offset, first_round = 0, True
        with self._file:
            while (edges := self._missing) != ():
                edges = edges or (0, max(self.size, 1))
                if first_round and len(edges) == 2 * MOST_GAPS:  # there may be more than are listed
                    edges = (*edges[:-1], self.size)
                place = bisect.bisect_right(edges, offset)
                if place == len(edges):
                    offset, first_round = 0, False
                    continue
                offset = offset if place % 2 else edges[place] - edges[place] % self._packet_bytes
                yield self._packet(offset)
                offset += self._packet_bytes


def file_packets(
    path: str | os.PathLike[str],
    packet_bytes: int = PACKET_BYTES,
    repeat: int = 1,
    marked: bool = False,
) -> Iterator[bytes]:
    """The file as payloads for `packet_transmitter(packets=...)`, `repeat` times over.

    In air format 2 they are `marked` as a file's.
    """
    repeat = whole("repeat", repeat)
    return SentFile(path, packet_bytes, marked).repeated(repeat)


@dataclass
class ReceivedFile:
    """A file on disk, with zeros where its packets have not come."""

    path: Path
    size: int
    crc: int
    _edges: list[int] = field(default_factory=list)  # of the byte ranges held: start, end, start...

    def write(self, offset: int, data: bytes) -> None:
        with named_errors(self.path), self.path.open("r+b") as file:
            file.seek(offset)
            file.write(data)
        if data:
            end = offset + len(data)
            low, high = (
                bisect.bisect_left(self._edges, offset),
                bisect.bisect_right(self._edges, end),
            )
            self._edges[low:high] = [offset] * (low % 2 == 0) + [end] * (high % 2 == 0)

    @property
    def gaps(self) -> list[range]:
        edges = [0, *self._edges, self.size]
        return [gap for gap in map(range, edges[::2], edges[1::2]) if gap]

    @property
    def intact(self) -> bool:
        """Whether the whole file is there and has the sender's CRC."""
        if self.gaps:
            return False
        with self.path.open("rb") as file:
            return _crc(file) == self.crc


class FileAssembler:
    """Writes the files whose packets it is called with: an `on_packet` for `packet_receiver`.

    The first goes to `path`. Later ones get .2, .3 and so on before its suffix. A file that is
    there already is kept under a numbered backup name.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._files: dict[tuple[int, int], ReceivedFile] = {}
        self._doubtful: dict[tuple[int, int], tuple[int, bytes]] = {}
        self._latest: ReceivedFile | None = None
        self.stray_packets = 0

    @property
    def files(self) -> list[ReceivedFile]:
        return list(self._files.values())

    def acknowledgement(self) -> Acknowledgement | None:
        """Of the file that the last packet belonged to."""
        if not (file := self._latest):
            return None
        edges = tuple(edge for gap in file.gaps[:MOST_GAPS] for edge in (gap.start, gap.stop))
        return Acknowledgement(file.size, file.crc, edges)

    def __call__(self, payload: bytes) -> None:
        marked, payload = payload.startswith(_MARKER), payload.removeprefix(_MARKER)
        offset, size, crc = _HEADER.unpack_from(payload.ljust(_HEADER.size, b"\0"))
        data = payload[_HEADER.size :]
        if len(payload) < _HEADER.size or offset + len(data) > size or (size and not data):
            self.stray_packets += 1
            return
        if (size, crc) in self._files or self._believe(offset, size, crc, data, marked):
            self._files[size, crc].write(offset, data)
            self._latest = self._files[size, crc]
        else:
            self.stray_packets += 1

    def _believe(self, offset: int, size: int, crc: int, data: bytes, marked: bool) -> bool:
        """Starts a file, unless the packet is not marked and could as well be text or other data.

        A file is cut into equal pieces. A large one must show two, and its header must not be text.
        """
        is_last = offset + len(data) == size
        is_text = _TEXT.fullmatch(_HEADER.pack(offset, size, crc))
        if not marked and (is_text or not (is_last or offset % len(data) == 0)):
            return False
        earlier = self._doubtful.setdefault((size, crc), (offset, data))
        if not marked and size >= _SURELY_NO_TEXT and earlier[0] == offset:
            if len(self._doubtful) > 64:
                del self._doubtful[next(iter(self._doubtful))]
            return False
        del self._doubtful[size, crc]
        number = len(self._files) + 1
        path = self._path.with_stem(f"{self._path.stem}.{number}") if self._files else self._path
        with replacing(path) as new, new.open("wb") as file:
            file.truncate(size)
        self._files[size, crc] = ReceivedFile(path, size, crc)
        if earlier[0] != offset:
            self._files[size, crc].write(*earlier)
            self.stray_packets -= 1
        return True
